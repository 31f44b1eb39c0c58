import { canonicalAddress } from './networks.ts';
import type { GateRequest } from './request.ts';

/** `*.example.test` covers names at any depth, but not `example.test`. */
export function coversHost(pattern: string, host: string): boolean {
  return pattern[0] === '*' ? host.endsWith(pattern.slice(1)) : host === pattern;
}

/** Returns the host with the port that the client requested, unless that is the scheme's default port. */
export function normalAuthority({ host, authority, scheme }: GateRequest): string {
  const port = Number(/:(\d+)$/.exec(authority)?.[1]);
  return port && port !== (scheme === 'https' ? 443 : 80) ? `${host}:${port}` : host;
}

/** Removes the brackets of an IPv6 address, as socket functions require. Any other host is unchanged. */
export const withoutBrackets = (host: string): string => host.replace(/^\[|\]$/g, '');

/** Takes an IPv6 address with or without its brackets. */
export const isLoopbackHost = (host: string): boolean =>
  /^(?:localhost|127(?:\.\d+){3}|::1)$/i.test(canonicalAddress(withoutBrackets(host)) ?? host);
