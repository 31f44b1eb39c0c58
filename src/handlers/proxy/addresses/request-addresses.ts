import type { RouteConfig } from '../../../config/route-config.ts';
import { isClientOrigin, splitAddress } from '../../../http/address.ts';
import { destinationOf, readResource } from '../../../http/destination.ts';
import { asPassedOn } from '../../../http/exact-path.ts';
import { loosePaths, loosePathsOfExact } from '../../../http/loose-paths.ts';
import type { GateRequest } from '../../../http/request.ts';
import type { Target } from '../../../http/target.ts';
import { type Refusal, refusal } from '../../../reasons.ts';
import type { Exchange } from '../../handler.ts';
import { withoutPrefix } from '../../strip-prefix.ts';
import { ifOutsidePrefix } from './setting.ts';

/** An address from a request's header, which is completed with a host and a base path once the server is known. */
export interface InnerAddress {
  readonly kind: 'inner';
  /** The origin as the client wrote it. It is empty for a bare path. */
  readonly origin: string;
  /** The path and query, without the prefix. */
  readonly url: string;
}

/** The value of a header, in parts. */
export type AddressedValue = readonly (string | InnerAddress)[];

/** The headers that hold addresses, by their lower-case names. */
export type RequestAddresses = ReadonlyMap<string, AddressedValue>;

/** Reads one address. The result undefined means that the address is passed on as it is. */
type ReadAddress = (written: string) => InnerAddress | Refusal | undefined;

/** Entity tags, addresses, and the brackets of the lists (RFC 4918 section 10.4.2). */
const IF_PART = /"[^"]*"?|<[^>]*>?|[()]|[^"<()]+/g;

/** Returns a reader that parses and rewrites an address in the same way as the request's own path. */
export function mappedReader(request: GateRequest, route: RouteConfig, exchange: Exchange): ReadAddress {
  return (written) => {
    const resource = readResource(written);
    if (resource.kind === 'refuse') return resource;
    const { origin, url } = resource;
    if (origin !== '' && !isClientOrigin(origin, request))
      return refusal('bad-destination', 'the address has another host');
    const place = exchange.requestFor(url, request);
    if (place.kind === 'refuse') return place;
    if (mayClimb(place.target, route))
      return refusal('bad-destination', 'a lenient server could read a dot segment in the address');
    const { target } = asPassedOn(place, route);
    const path = withoutPrefix(target, route.stripPrefix) ?? target.rawPath;
    return ifOutsidePrefix(target, request, route) ?? { kind: 'inner', origin, url: path + target.search };
  };
}

/**
 * Whether an address could leave the server's base path. The router does not see the addresses in `If`, and so has not
 * checked them.
 */
function mayClimb({ rawPath, needsExact }: Target, { paths }: RouteConfig): boolean {
  return paths === 'exact' ? !loosePathsOfExact(rawPath) : needsExact || !loosePaths(rawPath);
}

/** Reads only the client's origin in an address, and leaves the rest as it was written. */
export function originReader(request: GateRequest): ReadAddress {
  return (written) => {
    const origin = splitAddress(written)?.origin;
    if (origin === undefined || !isClientOrigin(origin, request)) return undefined;
    return { kind: 'inner', origin, url: written.slice(origin.length) };
  };
}

export function readAddresses(request: GateRequest, read: ReadAddress): RequestAddresses | Refusal {
  const addresses = new Map<string, AddressedValue>();
  const destination = destinationOf(request);
  const address = destination === undefined ? undefined : read(destination);
  if (address?.kind === 'refuse') return address;
  if (address !== undefined) addresses.set('destination', [address]);
  if (request.headers.if !== undefined) {
    const parts = readIf(String(request.headers.if), read);
    if (!Array.isArray(parts)) return parts;
    addresses.set('if', parts);
  }
  return addresses;
}

/** Reads an `If` header. Text in angle brackets is a resource's address outside a list, and a lock token inside one. */
function readIf(value: string, read: ReadAddress): (string | InnerAddress)[] | Refusal {
  const parts: (string | InnerAddress)[] = [];
  let isInList = false;
  for (const [part] of value.matchAll(IF_PART)) {
    if (part === '(' || part === ')') isInList = part === '(';
    const address = !isInList && part[0] === '<' && part.endsWith('>') ? read(part.slice(1, -1)) : undefined;
    if (address?.kind === 'refuse') return address;
    parts.push(...(address === undefined ? [part] : ['<', address, '>']));
  }
  return parts;
}

/** Writes a header's value for one server. `origin` gives the new origin of each address that has one. */
export function writeAddresses(value: AddressedValue, origin: (written: string) => string, basePath: string): string {
  const write = (address: InnerAddress): string =>
    // With two slashes in front, a bare path would name a host.
    address.origin === ''
      ? (basePath + address.url).replace(/^\/+/, '/')
      : origin(address.origin) + basePath + address.url;
  return value.map((part) => (typeof part === 'string' ? part : write(part))).join('');
}
