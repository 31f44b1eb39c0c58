import type { RouteConfig } from '../../../config/route-config.ts';
import { headerValues, withoutHeaders } from '../../../http/header-list.ts';
import { isGetOrHead } from '../../../http/methods.ts';
import type { GateRequest } from '../../../http/request.ts';
import { encodePath } from '../../../http/target.ts';
import type { Refusal } from '../../../reasons.ts';
import { type Answer, NO_BODY } from '../../answer.ts';
import type { Exchange } from '../../handler.ts';
import { withoutPrefix } from '../../strip-prefix.ts';
import type { ResponseListener, UpstreamCall, UpstreamRequest } from '../transport.ts';
import type { UpstreamServer } from '../upstream-server.ts';
import { MappedResponse } from './mapped-response.ts';
import {
  mappedReader,
  originReader,
  type RequestAddresses,
  readAddresses,
  writeAddresses,
} from './request-addresses.ts';
import { mapsAddresses } from './setting.ts';

/** Sends one request with its addresses as a server must see them. Servers may differ in their host and base path. */
export interface AddressMapping {
  readonly kind: 'mapping';
  /** Whether the listener gets the addresses of the answer in their public form. */
  readonly mapsAnswer: boolean;
  send(server: UpstreamServer, request: UpstreamRequest, listener: ResponseListener): UpstreamCall;
}

export interface AddressMapper {
  /**
   * Redirects a request for the bare prefix to the prefix with a slash. Without it, relative links
   * would leave the prefix.
   */
  redirectFor(request: GateRequest): Answer | undefined;
  /** Returns undefined if the request has nothing to map. */
  mappingFor(exchange: Exchange, request: GateRequest): AddressMapping | Refusal | undefined;
}

export function createAddressMapper(route: RouteConfig): AddressMapper {
  return mapsAddresses(route) ? prefixMapper(route) : HOST_MAPPER;
}

/**
 * The mapper for a route that replaces the client's Host. It is needed because a WebDAV server refuses a destination on
 * another host than its own.
 */
const HOST_MAPPER: AddressMapper = {
  redirectFor: () => undefined,
  mappingFor(_, client) {
    if ((client.headers.destination ?? client.headers.if) === undefined) return undefined;
    const addresses = readAddresses(client, originReader(client));
    if ('kind' in addresses) return addresses;
    return {
      kind: 'mapping',
      mapsAnswer: false,
      send(server, request, listener) {
        const headers = withAddresses(request.headers, addresses, { client, server, basePath: '' });
        return server.transport.send({ ...request, headers }, listener);
      },
    };
  },
};

function prefixMapper(route: RouteConfig): AddressMapper {
  const { stripPrefix } = route;
  const escapedPrefix = encodePath(stripPrefix);
  return {
    redirectFor({ method, headers, target, sent = target }) {
      const isBare = target.path === stripPrefix && sent.path === stripPrefix;
      if (!isBare || !isGetOrHead(method) || headers.upgrade !== undefined) return undefined;
      return { status: 307, headers: ['Location', `${escapedPrefix}/${sent.search}`], body: NO_BODY };
    },
    mappingFor(exchange, client) {
      const addresses = readAddresses(client, mappedReader(client, route, exchange));
      if ('kind' in addresses) return addresses;
      const prefix = withoutPrefix(client.target, stripPrefix) === undefined ? '' : escapedPrefix;
      return {
        kind: 'mapping',
        mapsAnswer: true,
        send(server, request, listener) {
          const { basePath } = server;
          let headers = withAddresses(request.headers, addresses, { client, server, basePath });
          // Any other method may be answered with a 207, which can be mapped only if it is not compressed.
          if (!isGetOrHead(request.method))
            headers = [...withoutHeaders(headers, ['accept-encoding']), 'Accept-Encoding', 'identity'];
          const mount = { client, prefix, basePath, serverOrigins: [server.origin, originAsAsked(server, headers)] };
          return new MappedResponse(listener, mount, (mapped) =>
            server.transport.send({ ...request, headers }, mapped),
          );
        },
      };
    },
  };
}

/** The origin that the server sees in the request: its own scheme, and the Host header that the gateway sends. */
function originAsAsked({ origin }: UpstreamServer, headers: readonly string[]): string {
  return withHost(origin, headerValues(headers, 'host').join());
}

const withHost = (origin: string, host: string): string => `${origin.slice(0, origin.indexOf('//'))}//${host}`;

function withAddresses(
  headers: readonly string[],
  addresses: RequestAddresses,
  { client, server, basePath }: { client: GateRequest; server: UpstreamServer; basePath: string },
): readonly string[] {
  let mapped = headers;
  for (const [name, value] of addresses) {
    // If the route has set or removed the header, it is no longer the client's value and is not mapped.
    if (headerValues(headers, name).join(', ') !== client.headers[name]) continue;
    const [host] = headerValues(headers, 'host');
    const origin = (written: string): string =>
      host === client.authority ? withHost(written, host) : originAsAsked(server, headers);
    mapped = [
      ...withoutHeaders(mapped, [name]),
      name === 'if' ? 'If' : 'Destination',
      writeAddresses(value, origin, basePath),
    ];
  }
  return mapped;
}
