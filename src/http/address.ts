import type { GateRequest } from './request.ts';

/** A URL from a header or a listing, split into its parts without changing a byte. */
export interface Address {
  /** Such as `https://a.test` or `//a.test`; empty for a bare path. */
  readonly origin: string;
  /** It starts with a slash. */
  readonly path: string;
  /** The query and the fragment. */
  readonly suffix: string;
}

const ADDRESS = /^((?:https?:)?\/\/[^/\\?#]*)?(\/[^?#]*)?([?#].*)?$/is;
/** Only these simple origins are accepted, because programs disagree about where the host ends in unusual ones. */
const PLAIN_ORIGIN = /^https?:\/\/(?:[\w.~%+:-]*@)?([\w.-]+|\[[\da-f:.]+\])(?::(\d{0,5}))?$/i;

/** Returns undefined for a relative path, and for a scheme other than http or https. */
export function splitAddress(address: string): Address | undefined {
  const [, origin = '', path, suffix = ''] = ADDRESS.exec(address) ?? [];
  return origin === '' && path === undefined ? undefined : { origin, path: path ?? '/', suffix };
}

/** Returns the host in lower case and without a trailing dot, as in `GateRequest`, or undefined for an unusual origin. */
export function hostOfOrigin(origin: string): string | undefined {
  return PLAIN_ORIGIN.exec(origin)?.[1]?.toLowerCase().replace(/\.$/, '');
}

/**
 * Whether an origin has the host and port that the client requested. The scheme may differ, because the gateway and the
 * application do not always know that a proxy in front of them terminates TLS.
 */
export function isClientOrigin(origin: string, request: Pick<GateRequest, 'scheme' | 'host' | 'authority'>): boolean {
  const named = origin.startsWith('//') ? `${request.scheme}:${origin}` : origin;
  return (
    hostOfOrigin(named) === request.host &&
    unusualPort(named) === unusualPort(`${request.scheme}://${request.authority}`)
  );
}

function unusualPort(origin: string): number | undefined {
  const port = Number(PLAIN_ORIGIN.exec(origin)?.[2]);
  return port && port !== (/^https/i.test(origin) ? 443 : 80) ? port : undefined;
}
