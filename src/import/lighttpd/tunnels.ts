import { isDeepStrictEqual } from 'node:util';
import { schema as tunnelSchema } from '../../handlers/tunnel/schema.ts';
import { escapeRegex } from '../../text/escape-regex.ts';
import { enumerateCases, type SymbolicRequest } from './enumerate-cases.ts';
import { EVERY_PATH, type Fact, opposite, pathPattern, patternFact } from './facts.ts';
import { Untranslatable } from './report.ts';
import { type Outcome, runAccessModules } from './routes.ts';
import { serversOf } from './server-table.ts';
import type { Site } from './site.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, textOf, textsOf } from './syntax.ts';

const CONNECT: Fact = { field: 'method', written: { methods: 'CONNECT' }, exact: 'CONNECT' };

interface Targets {
  readonly directive: Directive;
  /** The targets as a client writes them in CONNECT. */
  readonly asked: readonly string[];
  readonly tunnel: { allow?: readonly string[]; names?: Record<string, string> };
}

/**
 * Returns the single route for CONNECT. That is possible only if all targets have the same sign-in rule, and no other
 * condition applies.
 */
export function tunnelOf(site: Site): Outcome | undefined {
  return site.attempt(() => {
    const found = enumerateCases([CONNECT], (request) => targetsOf(site, request)).flatMap(
      ({ outcome }) => outcome ?? [],
    );
    const [first] = found;
    if (first === undefined) return undefined;
    const { directive, asked, tunnel } = first;
    const outcomesAt = (start: string) =>
      asked.flatMap((target) =>
        enumerateCases([CONNECT, ...factsOf(start, target)], (request) => {
          site.expectNoObstacle(request);
          return { ...runAccessModules(site, request), tunnel: targetsOf(site, request)?.tunnel };
        }),
      );
    // mod_connect was written for versions of lighttpd that put a slash before the target, so that a rule for "/" covers it.
    const bare = outcomesAt('');
    const isOpen = bare.every(({ outcome }) => outcome.auth === 'none' && outcome.answer === undefined);
    const outcomes = isOpen && directive.key.startsWith('connect.') ? outcomesAt('/') : bare;
    const auth = outcomes[0]?.outcome.auth ?? 'none';
    if (
      auth === 'none' ||
      auth.ticket ||
      !outcomes.every(({ outcome }) => isDeepStrictEqual(outcome, { auth, tunnel }))
    ) {
      throw new Untranslatable(
        directive,
        'a tunnel needs one Basic or Digest rule for all its targets, and no other condition; give it one, or write the tunnel route by hand',
      );
    }
    return { auth, tunnel };
  });
}

/** To lighttpd, the target of a CONNECT is its path. */
function factsOf(start: string, target: string): Fact[] {
  const [, host = target, port] = /^(.*):(\d+|\*)$/.exec(target) ?? [];
  const ofHost =
    host === '*' ? [] : [{ ...patternFact('host', `^${escapeRegex(host)}$`, () => ({ host })), exact: host }];
  if (!target.includes('*'))
    return [{ ...pathPattern(`^${escapeRegex(start + target)}$`), exact: start + target }, ...ofHost];
  const prefix = host === '*' ? start : `${start}${host}:`;
  const suffixes = port === '*' ? [...'0123456789'] : [`:${port}`];
  const path = { field: 'path', written: { target }, prefix, suffixes };
  return [path, ...(prefix === '' ? [opposite(EVERY_PATH)] : []), ...ofHost];
}

/** Reads `connect.server`. An item is either a target, or a name with the server that it leads to. */
function connectTargetsOf(site: Site, directive: Directive): Targets | undefined {
  const [asked, allow]: [string[], string[]] = [[], []];
  const names: Record<string, string> = {};
  for (const { key, value } of itemsOf(directive.value)) {
    const target = key ?? textOf(value);
    const fixed = key === undefined ? [] : itemsOf(value);
    const [server, second] = serversOf(fixed[0]?.key?.match(/^(?:host|port)$/) ? [{ value: fixed }] : fixed);
    const entry = server
      ? { names: { [target.replace(/:\d+$/, '')]: `${server.host}:${server.port}` } }
      : { allow: [target] };
    if (
      !tunnelSchema.safeParse(entry).success ||
      Object.keys(entry.names ?? {}).some((name) => Object.hasOwn(names, name))
    ) {
      site.report.note(directive, `"${target}" has no equivalent, and is lost`);
      continue;
    }
    if (second) site.report.note(directive, `"${target}" leads to its first server alone`);
    asked.push(target);
    allow.push(...(entry.allow ?? []));
    Object.assign(names, entry.names);
  }
  const tunnel = { ...(allow.length > 0 && { allow }), ...(allow.length < asked.length && { names }) };
  return asked.length > 0 ? { directive, asked, tunnel } : undefined;
}

function targetsOf(site: Site, request: SymbolicRequest): Targets | undefined {
  const table = site.moduleSetting('mod_connect', request, 'connect.server');
  if (table) return connectTargetsOf(site, table);
  const list = site.moduleSetting('mod_connect', request, 'connect.allow');
  if (list) return { directive: list, asked: textsOf(list.value), tunnel: { allow: textsOf(list.value) } };
  const header = site.moduleSetting('mod_proxy', request, 'proxy.header');
  if (header === undefined || !isEnabled(fieldOf(header.value, 'connect'))) return undefined;
  const entries = itemsOf(site.setting(request, 'proxy.server')?.value).filter(({ key = '' }) =>
    /^[^/]+:\d+$/.test(key),
  );
  const names = entries.flatMap(({ key = '', value }) =>
    serversOf(value)
      .slice(0, 1)
      .map(({ host, port }) => [key.replace(/:\d+$/, ''), `${host}:${port}`]),
  );
  if (names.length === 0 || new Set(names.map(([name]) => name)).size < names.length) {
    throw new Untranslatable(
      header,
      'CONNECT needs keys such as "host:443" in proxy.server, each with a host of its own; write them so, and import again',
    );
  }
  return { directive: header, asked: entries.map(({ key = '' }) => key), tunnel: { names: Object.fromEntries(names) } };
}
