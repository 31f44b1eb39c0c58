import type { Conditions } from '../../config/route-config.ts';
import { addressRange, canonicalAddress } from '../../http/networks.ts';
import type { GateRequest } from '../../http/request.ts';
import { exampleMatch } from '../../text/regex-example.ts';
import type { RequestSketch } from '../simulate-request.ts';

/** These addresses are reserved for documentation (RFC 5737 and RFC 3849), and stand for the Internet at large. */
const OUTSIDE = ['203.0.113.9', '2001:db8::9'];
const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
const OTHER_HOST = 'other.example';
/** How many values of a condition's list are tried. */
const MAX_VALUES = 2;

export interface Example extends RequestSketch {
  /** The port of the listener that gets the request. */
  readonly port: number;
}

const someOf = (named: readonly string[], usual: readonly string[]): readonly string[] =>
  named.length > 0 ? named.slice(0, MAX_VALUES) : usual;

/**
 * Generates requests that may meet a route's conditions, the most ordinary first. Whatever the conditions leave open is
 * copied from `own`. Several are needed, because an earlier route may match some of them.
 */
export function* exampleRequests(conditions: Conditions, own: GateRequest): Generator<Example> {
  const sets = [conditions, ...(conditions.all ?? [])];
  const matches = (...keys: (keyof Conditions & `${string}Regex`)[]): string[] =>
    sets.flatMap((set) =>
      keys.map((key) => set[key]).flatMap((one) => (one instanceof RegExp ? exampleMatch(one) : [])),
    );

  const [port = own.port] = sets.flatMap((set) => set.port ?? []);
  const [scheme = own.scheme] = sets.flatMap((set) => set.scheme ?? []);
  const suffix = port === own.port ? (/:\d+$/.exec(own.authority)?.[0] ?? '') : `:${port}`;
  const hosts = [
    ...sets.flatMap(({ host = [] }) => host.map((name) => name.replace('*', 'www'))),
    ...matches('hostRegex', 'authorityRegex').flatMap((text) => [text, text.replace(/\.$/, '.example')]),
  ];
  const networks = sets.flatMap(({ from = [] }) => from.flatMap(addressRange));
  const addresses = [...networks, ...matches('fromRegex').flatMap((text) => canonicalAddress(text) ?? [])];
  const methods = sets.flatMap((set) => set.methods ?? []);
  const headers = sets.flatMap((set) => [
    ...[...(set.headers ?? [])].map(([name, [value = '']]) => [name, value] as const),
    ...[...(set.headerRegex ?? [])].map(([name, pattern]) => [name, exampleMatch(pattern)] as const),
  ]);
  const [query] = matches('queryRegex', 'rawQueryRegex');
  const paths = pathsFor(sets, matches('pathRegex'), matches('urlRegex'));

  for (const host of someOf(hosts, [own.host, OTHER_HOST])) {
    const origin = `${scheme}://${/:\d+$/.test(host) ? host : host + suffix}`;
    for (const from of someOf(addresses, OUTSIDE))
      for (const method of methods.length > 0 ? methods.slice(0, METHODS.length) : METHODS)
        for (const path of paths)
          yield { url: origin + path + (query ? `?${query}` : ''), method, from, headers, port };
  }
}

function pathsFor(sets: readonly Conditions[], endings: readonly string[], urls: readonly string[]): string[] {
  const prefix = sets
    .map(({ path }) => path)
    .reduce((longest, path) => (path.length > longest.length ? path : longest));
  const below = prefix.endsWith('/') ? prefix : `${prefix}/`;
  const matching = endings.flatMap((text) =>
    text.startsWith('/') ? [text, below + text.slice(1), `${text}example`] : [below + text, `${below}example${text}`],
  );
  const escaped = [...matching, prefix, `${below}example`].map((path) => path.replace(/[%?#]/g, encodeURIComponent));
  return [...urls.filter((url) => url.startsWith('/')), ...escaped];
}
