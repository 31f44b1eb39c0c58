import { foldNameCase } from '../backends/lines.ts';
import { withoutInvisible } from '../text/invisible.ts';
import { asciiLowerCase, namesUsersByAddress } from './external-account.ts';
import type { Source } from './sources.ts';

/** Normalises a user name, so that all spellings that a directory treats as equal give the same string (RFC 4518). */
export const foldUserName = (user: string): string => foldNameCase(withoutInvisible(user.normalize('NFKC')));

/**
 * Whether a source treats two spellings as the same user. Otherwise a user could bypass a second factor or a revocation
 * by spelling their name differently.
 */
export function isSameName({ backend, oidc }: Source, one: string, other: string): boolean {
  if (backend && !backend.spellings) return foldUserName(one) === foldUserName(other);
  return oidc && namesUsersByAddress(oidc) ? asciiLowerCase(one) === asciiLowerCase(other) : one === other;
}
