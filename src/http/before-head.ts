import type { ServerResponse } from 'node:http';
import { appendHeaders } from './write-head.ts';

/**
 * Calls `edit` just before the response head is written, by whatever code or method. By then the status and all headers
 * are set on the response. If `edit` sends a response of its own, the original one is discarded.
 */
export function beforeHead(res: ServerResponse, edit: () => void): void {
  const { writeHead, write, end } = res;
  const afterHead =
    (name: 'write' | 'end') =>
    (...args: unknown[]): unknown =>
      Reflect.apply(res.writeHead(res.statusCode)[name], res, args);

  function intercept(status: number, ...rest: unknown[]): ServerResponse {
    Object.assign(res, { writeHead, write, end, statusCode: status });
    setGivenHeaders(res, rest);
    edit();
    if (res.headersSent) return Object.assign(res, { write: () => true, end: () => res });
    return typeof rest[0] === 'string' && res.statusCode === status
      ? res.writeHead(status, rest[0])
      : res.writeHead(res.statusCode);
  }

  Object.assign(res, { writeHead: intercept, write: afterHead('write'), end: afterHead('end') });
}

/**
 * Like `beforeHead`, for an `edit` that only changes headers. It runs after any `beforeHead` edits that are added
 * later, and does not undo their changes to `write` and `end`.
 */
export function editHeadersLast(res: ServerResponse, edit: () => void): void {
  const { writeHead } = res;
  function intercept(status: number, ...rest: unknown[]): ServerResponse {
    setGivenHeaders(res, rest);
    edit();
    return Reflect.apply(writeHead, res, typeof rest[0] === 'string' ? [status, rest[0]] : [status]);
  }
  Object.assign(res, { writeHead: intercept });
}

/** Sets the headers that were passed to `writeHead`. `rest` holds its arguments after the status. */
function setGivenHeaders(res: ServerResponse, rest: readonly unknown[]): void {
  const given = rest.find((argument) => typeof argument === 'object' && argument !== null) ?? {};
  if (Array.isArray(given)) appendHeaders(res, given.flat());
  else for (const [name, value] of Object.entries(given)) res.setHeader(name, value);
}
