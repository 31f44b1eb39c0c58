import { type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { withoutHeaders } from '../../http/header-list.ts';
import { EDITABLE_IDENTITY_HEADERS, FRAMING, foldHeaderName, IDENTITY_HEADERS } from '../../http/header-names.ts';
import { fromHeaderBytes, toHeaderBytes } from '../../http/header-text.ts';
import { LIMITS } from '../../limits.ts';
import { type Answer, PLAIN_TEXT } from '../answer.ts';
import type { HookAnswer, HookHeaders } from './types.ts';

// Converts between the gateway's values and a hook's. An invalid value from a hook throws an error.

/**
 * Copies headers for a hook. The identity headers and the `reserved` names are left out, because a client may have
 * forged them.
 */
export function headersForHook(headers: OutgoingHttpHeaders, reserved?: ReadonlySet<string>): HookHeaders {
  const entries = Object.entries(headers).filter(([name, value]) => {
    const folded = foldHeaderName(name);
    return value !== undefined && !IDENTITY_HEADERS.has(folded) && !reserved?.has(folded);
  });
  return Object.fromEntries(
    entries.map(([name, value]) => [
      name,
      Array.isArray(value) ? value.map(fromHeaderBytes) : fromHeaderBytes(String(value)),
    ]),
  );
}

/** The lower-case names that a hook has changed, and their new lines as a flat list of names and values. */
export function changedHeaders(before: HookHeaders, after: HookHeaders): { names: string[]; lines: string[] } {
  const changed = Object.keys({ ...before, ...after }).filter((name) => !isDeepStrictEqual(before[name], after[name]));
  const lines = changed.flatMap((name) => {
    const folded = foldHeaderName(name);
    const isFixed = IDENTITY_HEADERS.has(folded) && !EDITABLE_IDENTITY_HEADERS.includes(folded);
    if (FRAMING.has(folded) || isFixed || folded === 'host') throw new Error(`A hook cannot change ${name}`);
    validateHeaderName(name);
    return [after[name] ?? []].flat().flatMap((value) => {
      const bytes = toHeaderBytes(String(value));
      validateHeaderValue(name, bytes);
      return [name, bytes];
    });
  });
  return { names: changed.map((name) => name.toLowerCase()), lines };
}

export function checkedStatus(status: number): number {
  if (Number.isInteger(status) && status >= 200 && status <= 599) return status;
  throw new Error('The status must be a number from 200 to 599');
}

export function answerOf(given: HookAnswer): Answer {
  // Any other value is an error, because the author of `return false` may have meant to refuse the request.
  if (
    typeof given !== 'object' ||
    given === null ||
    Object.keys(given).some((key) => !['status', 'headers', 'body'].includes(key))
  ) {
    throw new Error('A hook returns nothing, or an object with status, headers and body');
  }
  const { status = 200, headers = {}, body = '' } = given;
  const bytes = Buffer.from(body);
  if (bytes.length > LIMITS.hookBodyBytes) throw new Error(`A hook's body may have ${LIMITS.hookBodyBytes} bytes`);
  const { names, lines } = changedHeaders({}, headers);
  return { status: checkedStatus(status), headers: [...withoutHeaders(PLAIN_TEXT, names), ...lines], body: bytes };
}
