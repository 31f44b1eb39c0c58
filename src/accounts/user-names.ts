import { foldNameCase } from '../backends/lines.ts';
import { withoutInvisible } from '../text/invisible.ts';
import { asciiLowerCase, namesUsersByAddress } from './external-account.ts';
import type { Source } from './sources.ts';

/** Gives one spelling to all names that a directory takes for the same (RFC 4518). */
export const foldUserName = (user: string): string => foldNameCase(withoutInvisible(user.normalize('NFKC')));

/**
 * Whether a source takes two spellings for the same person. Another spelling must be no way around a factor or a
 * revocation.
 */
export function isSameName({ backend, oidc }: Source, one: string, other: string): boolean {
  if (backend && !backend.spellings) return foldUserName(one) === foldUserName(other);
  return oidc && namesUsersByAddress(oidc) ? asciiLowerCase(one) === asciiLowerCase(other) : one === other;
}
