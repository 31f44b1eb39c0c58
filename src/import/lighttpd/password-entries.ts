// The gateway tolerates stray spaces and other encodings in a password file, whereas lighttpd reads it byte for byte.
// So an entry that never worked in lighttpd may work after the import.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import {
  type HtdigestLine,
  type HtpasswdLine,
  type PlainLine,
  parseHtdigest,
  parseHtpasswd,
  parsePlain,
} from '../../backends/file/password-lines.ts';
import { whyUnreadable } from '../../config/files.ts';
import { decodeText } from '../../text/decode.ts';
import type { Site } from './site.ts';
import { type Directive, textOf } from './syntax.ts';

/** lighttpd's own limits. */
const MAX_FILE_BYTES = 64 * 1024 ** 2;
const MAX_LINE_BYTES = 1024;

type Entry = PlainLine | HtpasswdLine | HtdigestLine;

const PARSERS = { plain: parsePlain, htpasswd: parseHtpasswd, htdigest: parseHtdigest };

/** Names each user of `auth.backend.TYPE.userfile` whom lighttpd refuses even with the right password, and the gateway admits. */
export function noteNewlyWorkingEntries(site: Site, directive: Directive): void {
  const file = resolve(textOf(directive.value));
  const unreadable = whyUnreadable(file, MAX_FILE_BYTES);
  if (unreadable !== undefined) {
    site.report.note(directive, `its entries were not compared with what lighttpd accepts: ${unreadable}`);
    return;
  }
  const bytes = readFileSync(file);
  const theirs = linesAsLighttpdReads(bytes);
  const [, parse = parsePlain] = Object.entries(PARSERS).find(([type]) => directive.key.includes(`.${type}.`)) ?? [];
  const seen = new Set<string>();
  for (const entry of parse(decodeText(bytes).text)) {
    const id =
      'realm' in entry ? `${entry.user}:${entry.realm}:${'hash' in entry && entry.hash.length}` : String(entry.user);
    const cause = entry.problem === undefined && !seen.has(id) && whyRefused(entry, theirs.get(entry.user) ?? []);
    seen.add(id);
    if (!cause) continue;
    const message = `"${entry.user}" can sign in here, and could not in lighttpd: ${cause}; remove the line if that kept them out`;
    site.report.note({ file, line: entry.line, key: directive.key }, message);
  }
}

/** Maps each user name, as lighttpd reads it, to the rest of each of that user's lines. */
function linesAsLighttpdReads(bytes: Buffer): Map<string, string[]> {
  const lines = new Map<string, string[]>();
  for (const line of bytes.toString('latin1').split('\n')) {
    const utf8 = Buffer.from(line, 'latin1').toString();
    const [, user, rest = ''] =
      /^([^:#\r\0][^:\0]*):([^\0]*?)\r?$/.exec((utf8.includes('\ufffd') ? line : utf8).normalize('NFC')) ?? [];
    if (user !== undefined && line.length <= MAX_LINE_BYTES) lines.set(user, [...(lines.get(user) ?? []), rest]);
  }
  return lines;
}

function whyRefused(entry: Entry, rests: readonly string[]): string | undefined {
  const [first] = rests;
  if (first === undefined)
    return "lighttpd finds no such name, because of a space or another character around it, or the file's encoding";
  if ('password' in entry)
    return first === entry.password.normalize('NFC') ? undefined : 'lighttpd reads another password in the line';
  if ('realm' in entry) {
    const isSame = (rest: string): boolean =>
      rest.split(':')[0] === entry.realm && rest.split(':')[1]?.toLowerCase() === entry.hash;
    return rests.some(isSame) ? undefined : 'lighttpd reads another realm or hash in the line';
  }
  if (entry.format === 'plain' || entry.format === 'salted-sha1') return 'lighttpd does not know this kind of hash';
  return first === entry.hash ? undefined : 'lighttpd takes what stands around the hash for a part of it';
}
