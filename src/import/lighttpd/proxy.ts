import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPattern, pathPrefix, patternFact, type YamlMap } from './facts.ts';
import { Untranslatable } from './report.ts';
import { balanceOf, type Entry, entriesOf, serversOf } from './server-table.ts';
import { extensionFact, type Site } from './site.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, textOf } from './syntax.ts';

/** Matches a path of whole, plain segments, with or without a last slash. */
export const PLAIN_PREFIX = /^(?:\/[\w~-][\w.~-]*)*\/?$/;

/** A marker for a `Host` header that is the address of whichever server gets the request. */
const OWN_ADDRESS = Symbol('own address');

/** Matches a key such as `host:22`, which only a CONNECT asks for. */
const TUNNEL_KEY = /^[^/]*:\d+$/;

function noteTunnelKeys(site: Site, table: Directive): void {
  if (site.everySetting('proxy.header').some(({ value }) => isEnabled(fieldOf(value, 'connect')))) return;
  for (const { key = '' } of itemsOf(table.value)) {
    if (TUNNEL_KEY.test(key)) site.report.note(table, `"${key}" is left out, as no proxy.header enables "connect"`);
  }
}

/** The entry of `proxy.server` that takes the request. */
export function proxyEntryOf(site: Site, request: SymbolicRequest): (Entry & { table: Directive }) | undefined {
  const table = site.moduleSetting('mod_proxy', request, 'proxy.server');
  if (table === undefined) return undefined;
  site.once(noteTunnelKeys, table);
  const entry = entriesOf(table, site.setting(request, 'proxy.map-extensions')).find(
    ({ key }) => !TUNNEL_KEY.test(key) && request.holds([extensionFact(key)]),
  );
  return entry && { ...entry, table };
}

/** The keys of a `proxy` route. Its upstream is written inline, and `NamedSections` names it later. */
export function proxyOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const entry = proxyEntryOf(site, request);
  if (entry === undefined) return undefined;
  const { table } = entry;
  for (const server of itemsOf(entry.servers)) {
    const odd = itemsOf(server.value).find(
      ({ key, value }) =>
        key === undefined || (key === 'mode' && value !== 'responder') || (key === 'check-local' && isEnabled(value)),
    );
    if (odd)
      throw new Untranslatable(
        table,
        `a server's "${odd.key ?? textOf(odd.value)}" has no equivalent; remove it, and import again`,
      );
    site.report.noteOtherKeys(table, server.value, ['host', 'port', 'socket', 'mode', 'check-local']);
  }
  const header = site.setting(request, 'proxy.header');
  if (header)
    site.report.noteOtherKeys(header, header.value, ['upgrade', 'connect', 'map-urlpath', 'map-host-request']);
  const mapping = header ? pathMappingOf(request, header) : {};
  if (mapping === undefined) return { respond: 404 };
  const { stripPrefix, base = '' } = mapping;
  const servers = serversOf(entry.servers).map(({ host, port }) => {
    if (host[0] !== '/') return `http://${host}:${port}${base}`;
    if (base === '') return `unix:${host}`;
    throw new Untranslatable(
      header ?? table,
      'map-urlpath cannot put a prefix before the paths of a Unix socket; let the application listen on a port',
    );
  });
  if (servers.length === 0) throw new Untranslatable(table, 'names no server; add one, and import again');
  const host = labelOf(site, request, entry) ?? (header && mappedHostOf(request, header));
  return {
    proxy: { servers: [...new Set(servers)], balance: balanceOf(site, request, 'proxy.balance') },
    preserveHost: host === OWN_ADDRESS ? false : undefined,
    webSockets: isEnabled(fieldOf(header?.value, 'upgrade')) ? undefined : false,
    stripPrefix,
    mapAddresses: stripPrefix || base ? true : undefined,
    requestHeaders: host && host !== OWN_ADDRESS ? { Host: host } : undefined,
  };
}

/**
 * With `proxy.replace-http-host`, the `Host` header is the server's label. A server without a label gets the client's `Host`.
 */
function labelOf(site: Site, request: SymbolicRequest, { servers }: Entry): string | typeof OWN_ADDRESS | undefined {
  const replaces = site.setting(request, 'proxy.replace-http-host');
  if (replaces === undefined || !isEnabled(replaces.value)) return undefined;
  const labels = itemsOf(servers).map(({ key }) => key || undefined);
  const isAddress = serversOf(servers).every(
    ({ host, port }, at) => labels[at] === `${host}:${port}` || (labels[at] === host && port === 80),
  );
  if (isAddress) return OWN_ADDRESS;
  if (new Set(labels).size > 1)
    throw new Untranslatable(
      replaces,
      'a route cannot send each server a Host of its own; label each with its "host:port", and import again',
    );
  if (labels[0] === undefined)
    site.report.note(replaces, "as in lighttpd, a server without a label gets the client's Host");
  return labels[0];
}

/**
 * The prefix and base path that `map-urlpath` gives. It is undefined if the prefix ends inside a segment of the path:
 * lighttpd would turn `/ax` into `/bx`, a path that no rule has checked.
 */
function pathMappingOf(
  request: SymbolicRequest,
  header: Directive,
): { stripPrefix?: string; base?: string } | undefined {
  const { key = '', value } =
    itemsOf(fieldOf(header.value, 'map-urlpath')).find(({ key = '' }) => request.holds([pathPrefix(key)])) ?? {};
  if (value === undefined) return hidesPrefix(request, header) ? undefined : {};
  if (value === key) return {};
  const to = textOf(value);
  if (!PLAIN_PREFIX.test(key) || !PLAIN_PREFIX.test(to) || (key.endsWith('/') && !to.endsWith('/')))
    throw new Untranslatable(
      header,
      `map-urlpath for "${key}" has no equivalent; map whole segments, as in "/a/" => "/b/"`,
    );
  if (!key.endsWith('/') && !request.holds([pathPattern(`^${escapeRegex(key)}(?:/|$)`)])) return undefined;
  return { stripPrefix: key.replace(/\/$/, '') || undefined, base: to.replace(/\/$/, '') };
}

/**
 * Tells whether the path spells a mapped prefix with an escaped slash, as in `/a%2Fx`. lighttpd maps such a path. The
 * gateway would pass it on unmapped, and it would reach the upstream's own `/a/x`.
 */
function hidesPrefix(request: SymbolicRequest, header: Directive): boolean {
  const prefixes = itemsOf(fieldOf(header.value, 'map-urlpath')).flatMap(({ key = '', value }) =>
    key !== value && key.includes('/', 1) ? key.slice(1).split('/').map(escapeRegex).join('(?:/|%2F)') : [],
  );
  return prefixes.length > 0 && request.holds([pathPattern(`^/(?:${prefixes.join('|')})`)]);
}

/** In `map-host-request`, a hyphen stands for the client's host. */
function mappedHostOf(request: SymbolicRequest, header: Directive): string | undefined {
  const isHost = (key: string): boolean =>
    request.holds([
      patternFact('authority', `^${escapeRegex(key.toLowerCase())}$`, (authorityRegex) => ({ authorityRegex })),
    ]);
  const to = textOf(
    itemsOf(fieldOf(header.value, 'map-host-request')).find(({ key = '' }) => key === '-' || isHost(key))?.value,
  );
  return to === '-' ? undefined : to;
}
