import { foldNameCase } from '../backends/lines.ts';
import { withoutInvisible } from '../text/invisible.ts';
import { asciiLowerCase, namesUsersByAddress } from './external-account.ts';
import type { Source } from './sources.ts';

/** One spelling for those that a directory (RFC 4518) takes for the same name. */
export const foldName = (user: string): string => foldNameCase(withoutInvisible(user.normalize('NFKC')));

/** Another spelling of a name must be no way around its factors, wherever the source takes it for the same person. */
export function isSameName({ backend, oidc }: Source, one: string, other: string): boolean {
  if (backend && !backend.spellings) return foldName(one) === foldName(other);
  return oidc && namesUsersByAddress(oidc) ? asciiLowerCase(one) === asciiLowerCase(other) : one === other;
}
