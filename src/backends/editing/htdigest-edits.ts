// Edits of an htdigest file, as pure functions of its bytes.

import { TicketgateError } from '../../errors.ts';
import { DIGEST_ALGORITHMS, type DigestAlgorithm, digestHash } from '../../passwords/digest-algorithms.ts';
import { decodeText } from '../../text/decode.ts';
import { type BrokenLine, type HtdigestLine, parseHtdigest } from '../file/password-lines.ts';
import { cleanName } from '../lines.ts';
import { editLines } from './edit-lines.ts';
import type { Edit } from './htpasswd-edits.ts';

export interface DigestUser {
  readonly user: string;
  readonly realm: string;
}

type Entry = HtdigestLine | BrokenLine;

/** Sets the new password on all of the user's lines in the realm. A skipped line would keep the old password valid. */
export function setDigests(
  bytes: Buffer,
  who: DigestUser,
  password: string,
  asked: readonly DigestAlgorithm[],
): Edit & { readonly algorithms: readonly DigestAlgorithm[] } {
  const { text: source } = decodeText(bytes);
  const { own, withoutRealm } = select(source, who);
  if (withoutRealm) {
    const message = `Line ${withoutRealm.line} is not user:realm:hash, and shuts the user out of every realm. Mend or remove it.`;
    throw new TicketgateError('not-a-password-file', message);
  }
  // A new user gets the algorithms of the realm's first user, because a route offers an algorithm only if everyone has it.
  const model = usable(own).length > 0 || asked.length > 0 ? usable(own) : linesOfFirstUser(source, who.realm);
  const algorithms = chooseAlgorithms(asked, model);
  const hashOf = (algorithm: DigestAlgorithm): string => digestHash(algorithm, `${who.user}:${who.realm}:${password}`);

  const missing = new Set(algorithms);
  const changes = new Map<number, (text: string) => string | undefined>();
  for (const entry of own) {
    // Each line is removed unless it is assigned an algorithm below. That drops broken and surplus lines.
    changes.set(entry.line, () => undefined);
    if (entry.problem !== undefined) continue;
    const algorithm = [...missing].find((each) => (each === 'MD5') === isMd5(entry));
    if (algorithm === undefined) continue;
    missing.delete(algorithm);
    const field = new RegExp(`(:\\s*)${entry.hash}(?=\\s*(?::|$))`, 'i');
    changes.set(entry.line, (text) => text.replace(field, (_, before: string) => before + hashOf(algorithm)));
  }
  const append = [...missing].map((algorithm) => `${who.user}:${who.realm}:${hashOf(algorithm)}`);
  return { bytes: editLines(bytes, { changes, append }), found: own.length > 0, algorithms };
}

export function removeDigests(bytes: Buffer, who: DigestUser): Edit {
  const changes = new Map(select(decodeText(bytes).text, who).own.map(({ line }) => [line, () => undefined]));
  return { bytes: editLines(bytes, { changes, append: [] }), found: changes.size > 0 };
}

function select(text: string, who: DigestUser): { own: Entry[]; withoutRealm: Entry | undefined } {
  const entries = [...parseHtdigest(text, new Set([cleanName(who.user)]))];
  return {
    own: entries.filter((entry) => entry.realm === who.realm.normalize('NFC')),
    withoutRealm: entries.find((entry) => entry.realm === undefined),
  };
}

function linesOfFirstUser(text: string, realm: string): HtdigestLine[] {
  for (const entry of parseHtdigest(text)) {
    if (entry.problem === undefined && entry.realm === realm.normalize('NFC')) return usable(select(text, entry).own);
  }
  return [];
}

const usable = (entries: Entry[]): HtdigestLine[] => entries.filter((entry) => entry.problem === undefined);
const isMd5 = ({ hash }: HtdigestLine): boolean => hash.length === 32;

function chooseAlgorithms(asked: readonly DigestAlgorithm[], model: HtdigestLine[]): DigestAlgorithm[] {
  const chosen = new Set(asked);
  const long = new Set(model.filter((entry) => !isMd5(entry)).map(({ hash }) => hash)).size;
  if (long > 1) chosen.add('SHA-256').add('SHA-512-256');
  // A single hash of 64 digits may be SHA-256 or SHA-512-256. SHA-256 is assumed unless the other was requested.
  if (long === 1 && !chosen.has('SHA-512-256')) chosen.add('SHA-256');
  if (model.some(isMd5) || chosen.size === 0) chosen.add('MD5');
  return DIGEST_ALGORITHMS.filter((algorithm) => chosen.has(algorithm));
}
