// Reads what `proxy.server` and `fastcgi.server` have in common: a table of servers by path prefix or suffix.
import { isIPv6 } from 'node:net';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { Site } from './site.ts';
import { type Directive, fieldOf, itemsOf, textOf, type Value } from './syntax.ts';

export interface Entry {
  /** The prefix or suffix that the request's path must have. */
  readonly key: string;
  readonly servers: Value;
}

/** Lists the entries in the order in which lighttpd tries them, with those of `map-extensions` first. */
export function entriesOf(table: Directive, mapping: Directive | undefined): Entry[] {
  const own = itemsOf(table.value).map(({ key = '', value }) => ({ key, servers: value }));
  const mapped = itemsOf(mapping?.value).flatMap(({ key = '', value }) =>
    own.filter((entry) => entry.key === textOf(value)).map(({ servers }) => ({ key, servers })),
  );
  return [...mapped, ...own];
}

/** A host that starts with a slash is the path of a socket. */
export function serversOf(value: Value): { host: string; port: number }[] {
  return itemsOf(value).map((server) => {
    const host = textOf(fieldOf(server.value, 'socket') ?? fieldOf(server.value, 'host')) || '127.0.0.1';
    return { host: isIPv6(host) ? `[${host}]` : host, port: Number(fieldOf(server.value, 'port') ?? 80) };
  });
}

const BALANCES = new Map([
  ...['fair', 'least-connection', 'sqf'].map((name) => [name, undefined] as const),
  ['round-robin', 'round-robin'],
  ['hash', 'hash'],
  ['carp', 'hash'],
]);

export function balanceOf(site: Site, request: SymbolicRequest, key: string): string | undefined {
  const directive = site.setting(request, key);
  const name = textOf(directive?.value);
  if (directive && !BALANCES.has(name))
    site.report.note(directive, `"${name}" is not translated; the servers are balanced with fair`);
  return BALANCES.get(name);
}
