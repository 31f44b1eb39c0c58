import { type OutgoingHttpHeader, type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http';
import { CONNECTION_SPECIFIC } from '../../http/header-names.ts';

/** These fields, which include gRPC's binary metadata, cannot be joined with commas, or clients misread them if they are. */
const SEPARATE_LINES = /^(?:set-cookie|www-authenticate|proxy-authenticate|.*-bin)$/;
/** These fields are not lists, so only the first value is sent. */
const ONE_VALUE = new Set(
  'age content-length content-location content-range content-type date etag expires last-modified location retry-after'.split(
    ' ',
  ),
);
const MAX_KNOWN_NAMES = 512;

/** Each of the forms in which node:http takes fields: an object, pairs, or a flat list of names and values. */
export type GivenFields = OutgoingHttpHeaders | readonly OutgoingHttpHeader[];
export type Http2Fields = Record<string, string | string[] | number | undefined>;

/** Objects made from this inherit no name, and are faster than those with no prototype at all. */
const NO_FIELDS = Object.create(null);
/**
 * Caches the validated spellings. Each maps to the name in lower case, or to an empty string if HTTP/2 forbids the
 * field.
 */
const knownNames = new Map<string, string>();

/**
 * Converts HTTP/1.1 response fields for node:http2, which throws on some names and on many repeated fields. Like
 * node:http, this throws on a name or value that could break out of its field. It is a single loop, because it runs for
 * every response.
 */
export function toHttp2Fields(given: GivenFields): Http2Fields {
  const fields: Http2Fields = Object.create(NO_FIELDS);
  const list = flatFields(given);
  for (let index = 0; index < list.length; index += 2) {
    const written = String(list[index]);
    const name = knownNames.get(written) ?? learnName(written);
    const value = list[index + 1];
    if (name === '' || value === undefined) continue;
    if (typeof value === 'object') for (const item of value) addField(fields, name, String(item));
    else addField(fields, name, String(value));
  }
  return fields;
}

/** Returns a flat list of names and values. */
export function flatFields(given: GivenFields): readonly (OutgoingHttpHeader | undefined)[] {
  if (!Array.isArray(given)) return Object.entries(given).flat();
  return Array.isArray(given[0]) ? given.flat() : given;
}

function learnName(written: string): string {
  validateHeaderName(written);
  const lower = written.toLowerCase();
  const name = CONNECTION_SPECIFIC.has(lower) ? '' : lower;
  if (knownNames.size >= MAX_KNOWN_NAMES) knownNames.clear();
  if (written.length <= 64) knownNames.set(written, name);
  return name;
}

function addField(fields: Http2Fields, name: string, written: string): void {
  validateHeaderValue(name, written);
  // RFC 9113 section 8.2.1: white space around a value makes the message malformed.
  const isPadded = written.charCodeAt(0) <= 0x20 || written.charCodeAt(written.length - 1) <= 0x20;
  const value = isPadded ? written.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '') : written;
  const earlier = fields[name];
  if (earlier === undefined) fields[name] = value;
  else if (Array.isArray(earlier)) earlier.push(value);
  else if (SEPARATE_LINES.test(name)) fields[name] = [String(earlier), value];
  else if (!ONE_VALUE.has(name)) fields[name] = `${earlier}, ${value}`;
}
