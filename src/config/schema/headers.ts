import { z } from 'zod';
import {
  EDITABLE_IDENTITY_HEADERS,
  FRAMING,
  foldHeaderName,
  IDENTITY_HEADERS,
  TOKEN,
} from '../../http/header-names.ts';
import { invalid, listOf, parsedBy, regex, section } from '../values.ts';

export const headerName = z.string().regex(TOKEN, 'is not a valid header name');

const headerValue = z
  .string()
  .regex(/^[^\x00-\x08\x0a-\x1f\x7f]*$/, 'a header value is one line, without control characters')
  .refine((value) => value === value.trim(), 'a header value cannot start or end with a space');

const asciiValue = headerValue.regex(
  /^[\x00-\x7f]*$/,
  'must be ASCII, since programs disagree on the encoding of headers',
);

const editableName = headerName.superRefine((written, context) => {
  const folded = foldHeaderName(written);
  if (FRAMING.has(folded)) context.addIssue('belongs to the connection or the framing, and cannot be changed');
  if (IDENTITY_HEADERS.has(folded) && !EDITABLE_IDENTITY_HEADERS.includes(folded))
    context.addIssue('carries the identity, which only the gateway sets');
});

function entriesOnce<Value>(headers: Record<string, Value>): [string, Value][] {
  const seen = new Set<string>();
  for (const name of Object.keys(headers)) {
    if (seen.has(name.toLowerCase())) invalid(`names ${name} twice; header names ignore letter case`);
    seen.add(name.toLowerCase());
  }
  return Object.entries(headers);
}

const byLowerCaseName = <Value>(headers: Record<string, Value>): Map<string, Value> =>
  new Map(entriesOnce(headers).map(([name, value]) => [name.toLowerCase(), value]));

export const headerConditions = z
  .record(headerName, listOf(headerValue))
  .transform(parsedBy(byLowerCaseName<string[]>));

export const headerPatterns = z.record(headerName, regex).transform(parsedBy(byLowerCaseName<RegExp>));

/** Routes without header edits share this Map, which saves memory in a large configuration. */
const NO_EDITS: ReadonlyMap<string, never> = new Map<string, never>();

const byName = <Value>(headers: Record<string, Value>): ReadonlyMap<string, Value> =>
  Object.keys(headers).length > 0 ? new Map(entriesOnce(headers)) : NO_EDITS;

export const headerEdits = z.record(editableName, asciiValue.nullable()).transform(parsedBy(byName<string | null>));

const addition = section({ add: asciiValue.describe("A line to send beside the application's own.") });

export const responseHeaderEdits = z
  .record(editableName, z.union([asciiValue, addition]).nullable())
  .transform(parsedBy(byName<string | null | z.output<typeof addition>>));
