import { hash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { messageOf, OutageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { escapeRegex } from '../text/escape-regex.ts';
import { unicodeForms } from './forms.ts';

/** Longer than any line that could match. */
const MAX_LINE = 4 * LIMITS.passwordBytes;

/** Yields the file's text in chunks, without its byte-order mark. */
async function* textOf(file: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const bytes of createReadStream(file, { end: LIMITS.breachedListBytes })) {
    decoder ??= new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8');
    yield decoder.decode(bytes, { stream: true });
  }
  yield '\n';
}

/**
 * Whether a line of the file is the password, or its SHA-1 hash with or without `:count`, in any letter case. The file
 * is read anew each time, so that a long list takes no memory. Throws an OutageError if it cannot be read.
 */
export async function isBreached(file: string, password: string): Promise<boolean> {
  const wanted = unicodeForms(password).flatMap((form) => [escapeRegex(form), `${hash('sha1', form)}(?::\\d+)?`]);
  const line = new RegExp(`[\\r\\n](?:${wanted.join('|')})[\\r\\n]`, 'i');
  let text = '\n';
  try {
    for await (const piece of textOf(file)) {
      text = text.slice(-MAX_LINE) + piece;
      if (line.test(text)) return true;
    }
  } catch (cause) {
    throw new OutageError('backend-unavailable', `cannot read passwords.breached: ${messageOf(cause)}`, { cause });
  }
  return false;
}
