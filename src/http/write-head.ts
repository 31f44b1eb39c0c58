import type { ServerResponse } from 'node:http';

/** Adds a flat list of names and values to the headers that a response has. */
export function appendHeaders(res: ServerResponse, headers: readonly string[]): void {
  for (let index = 0; index < headers.length; index += 2)
    res.appendHeader(headers[index] ?? '', headers[index + 1] ?? '');
}

/**
 * Writes a response head from a flat list of names and values. Once any header has been set, Node 20's `writeHead`
 * keeps only the last line of each name, which would lose cookies and challenges.
 */
export function writeHead(
  res: ServerResponse,
  status: number,
  headers: readonly string[],
  text?: string,
): ServerResponse {
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    if (name.toLowerCase() !== 'set-cookie') res.removeHeader(name);
  }
  appendHeaders(res, headers);
  return text === undefined ? res.writeHead(status) : res.writeHead(status, text);
}
