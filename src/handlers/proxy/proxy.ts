import type { RouteConfig } from '../../config/route-config.ts';
import { asPassedOn } from '../../http/exact-path.ts';
import type { GateRequest } from '../../http/request.ts';
import { answersFor } from '../answer.ts';
import { ClientHeaders } from '../client-headers.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';
import type { ModuleServices } from '../module.ts';
import { ResponseHeaders } from '../response-headers.ts';
import { withoutPrefix } from '../strip-prefix.ts';
import type { AddressMapper } from './addresses/mapping.ts';
import { unmappedListingWarning } from './addresses/setting.ts';
import { type ProxyRoute, Relay } from './relay.ts';
import type { Upstream } from './upstream.ts';

export function createProxy(
  config: RouteConfig,
  upstream: Upstream,
  services: ModuleServices,
  mapper: AddressMapper | undefined,
): Handler {
  const { identityHeaders, cookies, identityNames } = services;
  const route: ProxyRoute = {
    config,
    upstream,
    responseHeaders: new ResponseHeaders(config.responseHeaders),
    onMultiStatus: unmappedListingWarning(config, services),
  };
  const edited = new Set([...config.requestHeaders.keys()].map((name) => name.toLowerCase()));
  const setsHost = [...config.requestHeaders].some(([name, value]) => value && name.toLowerCase() === 'host');
  const escapedPrefix = encodeURI(config.stripPrefix);
  const clientHeaders = new ClientHeaders(
    config,
    { cookies, identityNames },
    config.stripPrefix ? new Map([['X-Forwarded-Prefix', null], ...config.requestHeaders]) : config.requestHeaders,
  );

  function forward(exchange: Exchange, request: GateRequest, admission: Admission, identity: readonly string[]): void {
    if (exchange.res.destroyed) return;
    const mapping = mapper?.mappingFor(exchange, request);
    if (mapping?.kind === 'refuse') {
      exchange.refuse(mapping);
      return;
    }
    const { target, authority } = asPassedOn(request, config);
    const stripped = withoutPrefix(target, config.stripPrefix);
    const prefix = stripped === undefined ? '' : escapedPrefix;
    const headers = clientHeaders.filter(request, admission);
    if (config.preserveHost) add(headers, 'host', authority);
    add(headers, 'x-forwarded-for', request.address);
    add(headers, 'x-forwarded-proto', request.scheme);
    add(headers, 'x-forwarded-host', authority);
    add(headers, 'x-forwarded-prefix', prefix);
    if (request.errorStatus !== undefined) {
      add(headers, 'x-forwarded-error-status', String(request.errorStatus));
      add(headers, 'x-forwarded-error-uri', request.url);
    }
    for (const item of clientHeaders.ofIdentity(identity)) headers.push(item);
    const hasHost = setsHost || (config.preserveHost && authority !== '' && !edited.has('host'));
    const path = (stripped ?? target.rawPath) + target.search;
    new Relay(route, exchange, request, {
      path,
      prefix,
      headers,
      hasHost,
      mapping,
      responseHeaders: admission.responseHeaders,
    }).start();
  }

  /** Adds one of the gateway's headers, unless the route's `requestHeaders` sets or removes it. */
  function add(headers: string[], name: string, value: string): void {
    if (value !== '' && !edited.has(name)) headers.push(name, value);
  }

  return {
    handle(exchange, request, admission) {
      const redirect = mapper?.redirectFor(request);
      if (redirect !== undefined) return answersFor(config)(exchange, admission, redirect);
      const identity = identityHeaders.of(admission, config.assertion);
      if (identity instanceof Promise) return identity.then((signed) => forward(exchange, request, admission, signed));
      return forward(exchange, request, admission, identity);
    },
  };
}
