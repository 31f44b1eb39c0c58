// Edits of an htpasswd file, as pure functions of its bytes.

import { decodeText } from '../../text/decode.ts';
import { type BrokenLine, type HtpasswdLine, parseHtpasswd } from '../file/password-lines.ts';
import { cleanName } from '../lines.ts';
import { editLines } from './edit-lines.ts';

export interface Edit {
  readonly bytes: Buffer;
  /** Whether the user had a line before. */
  readonly found: boolean;
}

/** Returns all lines with this user name, in file order. The first one is in effect. */
export function linesOfUser(text: string, user: string): (HtpasswdLine | BrokenLine)[] {
  return [...parseHtpasswd(text, new Set([cleanName(user)]))];
}

/**
 * Sets a user's hash. As in Apache, duplicate lines change too, so that removing the first line does not bring an old
 * password back.
 */
export function setHash(bytes: Buffer, user: string, hash: string): Edit {
  const replace = (text: string): string =>
    text.includes(':')
      ? text.replace(/^([^:]*:\s*)(?:[^:]*[^:\s])?/, (_, before: string) => before + hash)
      : `${text}:${hash}`;
  return changeUser(bytes, user, replace, [`${user}:${hash}`]);
}

export function removeUser(bytes: Buffer, user: string): Edit {
  return changeUser(bytes, user, () => undefined, []);
}

function changeUser(
  bytes: Buffer,
  user: string,
  change: (text: string) => string | undefined,
  ifAbsent: string[],
): Edit {
  const changes = new Map(linesOfUser(decodeText(bytes).text, user).map(({ line }) => [line, change]));
  const found = changes.size > 0;
  return { bytes: editLines(bytes, { changes, append: found ? [] : ifAbsent }), found };
}
