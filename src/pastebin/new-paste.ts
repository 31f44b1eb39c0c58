import { parseDuration, parseLifetime } from '../config/units.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { bytesOf, type Fields, refuseUnknownFields } from './form-fields.ts';
import { findLanguage, LANGUAGES } from './languages.ts';
import { Refusal } from './refusal.ts';
import { withoutSequences } from './terminal.ts';
import { formatSize, readableText } from './text.ts';

/** A paste that has passed every check, and is not stored yet. */
export interface NewPaste {
  title: string;
  language: string;
  unlisted: boolean;
  /** In milliseconds. Undefined if the paste never expires. */
  lifetime: number | undefined;
  content: Buffer;
  /** The charset that the request declared, if any. */
  charset: string | null;
}

/** A paste as a program has sent it, before any check. */
export interface Upload {
  content: Buffer;
  charset: string | null;
  /** The title, unless `options` has one. It may include folders. */
  fileName: Buffer | undefined;
  options: Fields;
}

export const MAX_TITLE = 200;
const MAX_LIFETIME = '3650d';
export const OPTIONS = ['title', 'language', 'expires', 'unlisted'];

export function tooLarge(maxSize: number): Refusal {
  return new Refusal(413, 'too-large', `The paste is too large: the limit is ${formatSize(maxSize)}.`);
}

const badField = (message: string): Refusal => new Refusal(400, 'bad-field', message);

const oneLine = (text: string): string => withoutSequences(text).replace(/\p{Cc}+/gu, ' ');

function titleFromFileName(fileName: Buffer): string {
  const name = oneLine(readableText(fileName)).split(/[/\\]/).at(-1)?.trim() ?? '';
  // curl gives its standard input this name.
  if (name === '-') return '';
  // A long name keeps its end, because the extension decides the language. The cut may split a surrogate pair.
  return name.length > MAX_TITLE ? `…${name.slice(1 - MAX_TITLE).replace(/^\p{Cs}/u, '')}` : name;
}

function readTitle(bytes: Buffer | undefined, charset: string | null): string {
  const title = bytes ? oneLine(readableText(bytes, charset)) : '';
  if (title.length > MAX_TITLE) throw badField(`The title is too long: the limit is ${MAX_TITLE} characters.`);
  return title.trim();
}

function readLanguage(value: string): string {
  const language = findLanguage(value);
  if (language !== undefined) return language;
  throw badField(`"language" must be one of ${[...LANGUAGES.keys()].join(', ')}, or a file extension of one.`);
}

function readLifetime(value: string): number | undefined {
  if (value.toLowerCase() === 'never') return undefined;
  let lifetime: number;
  try {
    lifetime = parseLifetime(value);
  } catch (error) {
    if (error instanceof TicketgateError && error.code === 'ambiguous-duration')
      throw badField(`In "expires", ${messageOf(error)}.`);
    throw badField('"expires" must be never, or a duration such as 10min, 24h, 30d or 6mo.');
  }
  if (lifetime > parseDuration(MAX_LIFETIME)) throw badField(`"expires" must be never, or at most ${MAX_LIFETIME}.`);
  return lifetime;
}

function readUnlisted(value: string): boolean {
  if (['', '1', 'true', 'on', 'yes'].includes(value)) return true;
  if (['0', 'false', 'off', 'no'].includes(value)) return false;
  throw badField('"unlisted" must be true or false.');
}

function toNewPaste(fields: Fields, content: Buffer, charset: string | null, maxSize: number): NewPaste {
  if (content.length === 0) throw new Refusal(400, 'empty', 'The paste is empty.');
  if (content.length > maxSize) throw tooLarge(maxSize);
  return {
    title: readTitle(bytesOf(fields, 'title'), charset),
    language: readLanguage(bytesOf(fields, 'language')?.toString().toLowerCase() || 'auto'),
    unlisted: readUnlisted(bytesOf(fields, 'unlisted')?.toString().toLowerCase() ?? 'false'),
    lifetime: readLifetime(bytesOf(fields, 'expires')?.toString() || 'never'),
    content,
    charset,
  };
}

export function pasteFromUpload({ content, charset, fileName, options }: Upload, maxSize: number): NewPaste {
  // The gateway follows an upload's progress by X-Progress-ID, and passes the parameter on.
  refuseUnknownFields(options, [...OPTIONS, 'X-Progress-ID']);
  const paste = toNewPaste(options, content, charset, maxSize);
  return fileName && paste.title === '' ? { ...paste, title: titleFromFileName(fileName) } : paste;
}

export function pasteFromForm(form: Fields, charset: string | null, maxSize: number): NewPaste {
  refuseUnknownFields(form, ['content', ...OPTIONS, 'newlines']);
  const sent = bytesOf(form, 'content') ?? Buffer.alloc(0);
  const newlines = bytesOf(form, 'newlines')?.toString().toLowerCase();
  if (newlines === undefined) return toNewPaste(form, sent, charset, maxSize);
  if (newlines !== 'lf') throw badField('"newlines" must be lf, or be left out.');
  // Browsers send a text area's LF as CRLF, which would break a pasted shell script.
  return toNewPaste(form, Buffer.from(sent.toString('latin1').replaceAll('\r\n', '\n'), 'latin1'), charset, maxSize);
}
