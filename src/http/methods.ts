import type { GateRequest } from './request.ts';

/** RFC 9110 section 9.2.2. */
export const IDEMPOTENT_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);

export const isGetOrHead = (method: string | undefined): boolean => method === 'GET' || method === 'HEAD';

export const METHOD_OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override'];

/** Returns the request's method and any overrides of it that frameworks read from a header or the query, in upper case. */
export function askedMethods({ method, headers, target }: GateRequest): string[] {
  return [
    method,
    ...METHOD_OVERRIDES.flatMap((name) => headers[name] ?? []),
    ...new URLSearchParams(target.search).getAll('_method'),
  ].map((asked) => asked.toUpperCase());
}
