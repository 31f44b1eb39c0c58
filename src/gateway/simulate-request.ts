import { domainToASCII } from 'node:url';
import { toHeaderBytes } from '../http/header-text.ts';
import { escapeHighBytes } from '../http/percent.ts';
import type { RawRequest } from './read-request.ts';

export interface RequestSketch {
  /** The URL has a scheme and a host, or is a bare path. */
  readonly url: string;
  readonly method: string;
  /** The client's IP address, in canonical form. */
  readonly from: string;
  readonly headers?: readonly (readonly [name: string, value: string])[];
}

/** Builds a raw request. It avoids the URL class, which would normalise the path before the gateway has seen it. */
export function simulatedRequest({ url, method, from, headers = [] }: RequestSketch): RawRequest {
  const [, scheme = 'http', host = 'localhost', rest = ''] = /^(?:(https?):\/\/([^/?#]+))?([^#]*)/i.exec(url) ?? [];
  const lines = headers.map(([name, value]): [string, string] => [name, toHeaderBytes(value)]);
  if (!lines.some(([name]) => name.toLowerCase() === 'host')) lines.push(['Host', asciiHost(host)]);
  const encrypted = scheme.toLowerCase() === 'https';
  const target = escapeHighBytes(toHeaderBytes(rest.startsWith('/') ? rest : `/${rest}`)).replaceAll(' ', '%20');
  return {
    method,
    url: method === 'CONNECT' ? host : target,
    httpVersion: '1.1',
    headers: Object.fromEntries(lines.map(([name, value]) => [name.toLowerCase(), value])),
    rawHeaders: lines.flat(),
    socket: { remoteAddress: from, localPort: Number(/:(\d+)$/.exec(host)?.[1] ?? (encrypted ? 443 : 80)), encrypted },
  };
}

/** Spells an international name as a browser sends it. */
const asciiHost = (authority: string): string =>
  /[^ -~]/.test(authority) ? authority.replace(/^[^:]+/, (name) => domainToASCII(name)) : authority;
