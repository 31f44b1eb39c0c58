import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { hostOfOrigin, splitAddress } from './address.ts';
import { askedMethods } from './methods.ts';
import type { GateRequest } from './request.ts';

/** An address that a WebDAV client names in `Destination` or `If` (RFC 4918 section 10). */
export interface NamedResource {
  readonly kind: 'resource';
  /** Empty for a bare path. */
  readonly origin: string;
  /** The path and query, which must be parsed like a request target. */
  readonly url: string;
}

const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;
/** Matches the characters that some servers treat as the end of a segment and others do not. */
const DOUBTFUL_SEPARATOR = /\/\/|[\\;]|%2f|%5c|%3b/i;
const TWO_DOTS = /(?:\.|%2e){2}/i;

/** Returns the Destination header of a MOVE or COPY request. */
export function destinationOf(request: GateRequest): string | undefined {
  const { destination } = request.headers;
  return destination !== undefined && /MOVE|COPY/.test(askedMethods(request).join()) ? String(destination) : undefined;
}

/** Parses a WebDAV address. It refuses one that a server could resolve to a different resource than the gateway does. */
export function readResource(written: string): NamedResource | Refusal {
  if (written.length > LIMITS.urlBytes) return refusal('bad-destination', 'the address is too long');
  // Some clients leave spaces unescaped.
  const address = splitAddress(written.replaceAll(' ', '%20'));
  if (address === undefined || (address.origin !== '' && hostOfOrigin(address.origin) === undefined)) {
    return refusal('bad-destination', 'the address is neither an http(s) URL nor a path');
  }
  const { origin, path, suffix } = address;
  if ((DOT_SEGMENT.test(path) && DOUBTFUL_SEPARATOR.test(path)) || TWO_DOTS.test(suffix)) {
    return refusal('bad-destination', 'the dot segments of the address can be resolved in more than one way');
  }
  return { kind: 'resource', origin, url: path + suffix };
}
