import { parseDuration } from '../config/units.ts';
import { bytesOf, type Fields, refuseUnknownFields } from './form-fields.ts';
import { LANGUAGES } from './languages.ts';
import { Refusal } from './refusal.ts';
import { formatSize, readableText } from './text.ts';

/** A paste that has passed every check, and is not stored yet. */
export interface NewPaste {
  title: string;
  language: string;
  unlisted: boolean;
  /** In milliseconds; for ever if undefined. */
  lifetime: number | undefined;
  content: Buffer;
}

export const MAX_TITLE = 200;
const MAX_LIFETIME = '3650d';
const OPTIONS = ['title', 'language', 'expires', 'unlisted'];

export function tooLarge(maxSize: number): Refusal {
  return new Refusal(413, 'too-large', `The paste is too large: the limit is ${formatSize(maxSize)}.`);
}

const badField = (message: string): Refusal => new Refusal(400, 'bad-field', message);

function readTitle(bytes: Buffer | undefined): string {
  const title = bytes ? readableText(bytes).replace(/\p{Cc}+/gu, ' ') : '';
  if (title.length > MAX_TITLE) throw badField(`The title is too long: the limit is ${MAX_TITLE} characters.`);
  return title.trim();
}

function readLanguage(value: string): string {
  if (LANGUAGES.has(value)) return value;
  throw badField(`"language" must be one of ${[...LANGUAGES.keys()].join(', ')}.`);
}

function readLifetime(value: string): number | undefined {
  if (value === 'never') return undefined;
  let lifetime: number;
  try {
    lifetime = parseDuration(value);
  } catch {
    throw badField('"expires" must be never, or a duration such as 10m, 24h or 30d.');
  }
  if (lifetime > parseDuration(MAX_LIFETIME)) throw badField(`"expires" must be never, or at most ${MAX_LIFETIME}.`);
  return lifetime;
}

function readUnlisted(value: string): boolean {
  if (['', '1', 'true', 'on', 'yes'].includes(value)) return true;
  if (['0', 'false', 'off', 'no'].includes(value)) return false;
  throw badField('"unlisted" must be true or false.');
}

function toNewPaste(fields: Fields, content: Buffer, maxSize: number): NewPaste {
  if (content.length === 0) throw new Refusal(400, 'empty', 'The paste is empty.');
  if (content.length > maxSize) throw tooLarge(maxSize);
  return {
    title: readTitle(bytesOf(fields, 'title')),
    language: readLanguage(bytesOf(fields, 'language')?.toString() || 'auto'),
    unlisted: readUnlisted(bytesOf(fields, 'unlisted')?.toString() ?? 'false'),
    lifetime: readLifetime(bytesOf(fields, 'expires')?.toString() || 'never'),
    content,
  };
}

export function pasteFromUpload(query: Fields, body: Buffer, maxSize: number): NewPaste {
  // The last is meant for the gateway.
  refuseUnknownFields(query, [...OPTIONS, 'X-Progress-ID']);
  return toNewPaste(query, body, maxSize);
}

export function pasteFromForm(form: Fields, maxSize: number): NewPaste {
  refuseUnknownFields(form, ['content', ...OPTIONS, 'newlines']);
  const sent = bytesOf(form, 'content') ?? Buffer.alloc(0);
  const newlines = bytesOf(form, 'newlines')?.toString();
  if (newlines === undefined) return toNewPaste(form, sent, maxSize);
  if (newlines !== 'lf') throw badField('"newlines" must be lf, or be left out.');
  // Browsers send a text area's LF as CRLF, which would break a pasted shell script.
  return toNewPaste(form, Buffer.from(sent.toString('latin1').replaceAll('\r\n', '\n'), 'latin1'), maxSize);
}
