import { basename, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPrefix, type YamlMap } from './facts.ts';
import { fileRulesOf } from './files.ts';
import { type Folder, indexFilesOf } from './folders.ts';
import { Untranslatable } from './report.ts';
import { expectNotSent, namesScript } from './scripts.ts';
import { balanceOf, type Entry, entriesOf, serversOf } from './server-table.ts';
import { extensionFact, type Site } from './site.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, textOf, textsOf, type Value } from './syntax.ts';
import { documentRootOf } from './virtual-hosts.ts';

/** mod_scgi has the same directives as mod_fastcgi, with the prefix `scgi.`. */
export type Protocol = 'fastcgi' | 'scgi';

const TRANSLATED_KEYS = `host port socket mode check-local docroot fix-root-scriptname broken-scriptfilename
  bin-path bin-environment bin-copy-environment max-procs`.split(/\s+/);
/** The keys that apply to a whole route, which takes them from the first server. */
const ROUTE_KEYS = ['check-local', 'docroot', 'fix-root-scriptname'];
const PROGRAM_KEYS = ['bin-environment', 'bin-copy-environment', 'max-procs'];
/** lighttpd's default for `max-procs`. */
const USUAL_PROCESSES = 4;

/** Finds the matching entry of the server table, if its server takes the request without checking that the file exists. */
export function applicationEntryOf(
  site: Site,
  request: SymbolicRequest,
  protocol: Protocol,
): (Entry & { table: Directive }) | undefined {
  const { table, entries } = tableOf(site, request, protocol);
  const last = entries.findLastIndex(isApplication);
  const entry = entries.slice(0, last + 1).find(({ key }) => request.holds([extensionFact(key)]));
  return table && entry && isApplication(entry) ? { ...entry, table } : undefined;
}

export function fastCgiApplicationOf(site: Site, request: SymbolicRequest, protocol: Protocol): YamlMap | undefined {
  const entry = applicationEntryOf(site, request, protocol);
  if (entry === undefined) return undefined;
  const { key, table } = entry;
  const isWholeSite = key === '/' && isEnabled(optionOf(entry, 'fix-root-scriptname'));
  const application = isWholeSite ? '^' : key[0] === '/' ? `^${escapeRegex(key)}[^/]*` : '^.*';
  return {
    fastcgi: {
      ...serverOf(site, request, table, entry),
      ...(documentRootOf(site, request) ?? { root: '/' }),
      sharedFolder: true,
      application,
    },
  };
}

/** The route of a script in the folder, if the request is for one. */
export function fastCgiScriptOf(
  site: Site,
  request: SymbolicRequest,
  folder: Folder,
  protocol: Protocol,
): YamlMap | undefined {
  const { table, entries } = tableOf(site, request, protocol);
  const entry = entries.find(({ key }) =>
    key[0] === '/' ? request.holds([pathPrefix(key)]) : namesScript(request, folder, [key]),
  );
  if (table === undefined || entry === undefined) return undefined;
  if (site.position(`mod_${protocol}`) === -1 && /^\../.test(entry.key)) {
    site.report.note(table, `not translated, as mod_${protocol} is not loaded; these scripts are neither run nor sent`);
    return { respond: 403 };
  }
  if (!checksLocal(entry) && !isApplication(entry))
    site.report.note(
      table,
      '"check-local" is not translated: PHP gets only files that exist, as it would run any file along the path',
    );
  if (checksLocal(entry)) expectNotSent(site, request, folder, `mod_${protocol}`);
  const { stripPrefix, ...where } = folder;
  const suffix = entry.key[0] === '/' ? '' : entry.key;
  const keys = {
    ...where,
    suffixes: suffix === '.php' ? undefined : [suffix],
    index: indexFilesOf(site, request, folder),
  };
  return {
    fastcgi: {
      ...serverOf(site, request, table, entry),
      ...keys,
      sharedFolder: suffix !== '' || undefined,
      ...(fileRulesOf(site, request, folder) ?? { sendFiles: false }),
    },
    stripPrefix,
  };
}

function tableOf(
  site: Site,
  request: SymbolicRequest,
  protocol: Protocol,
): { table?: Directive | undefined; entries: Entry[] } {
  const table = site.setting(request, `${protocol}.server`);
  return { table, entries: table ? entriesOf(table, site.setting(request, `${protocol}.map-extensions`)) : [] };
}

const optionOf = ({ servers }: Entry, key: string): Value | undefined => fieldOf(itemsOf(servers)[0]?.value, key);
const checksLocal = (entry: Entry): boolean => isEnabled(optionOf(entry, 'check-local') ?? 'enable');
/**
 * Tells whether the server gets requests for files that do not exist. A PHP server that shares the gateway's files
 * never gets them, because PHP would run any file along the path.
 */
const isApplication = (entry: Entry): boolean =>
  !checksLocal(entry) && !(/^\.php\d?$/.test(entry.key) && optionOf(entry, 'docroot') === undefined);

/**
 * The keys that say which server runs the scripts. Several servers are written as an inline upstream, which gets its
 * name later.
 */
function serverOf(site: Site, request: SymbolicRequest, table: Directive, entry: Entry): YamlMap {
  const protocol = table.key.startsWith('scgi.') ? 'scgi' : 'fastcgi';
  const variant = protocol === 'scgi' ? site.setting(request, 'scgi.protocol') : undefined;
  if (variant && variant.value !== 'scgi')
    throw new Untranslatable(variant, 'the gateway does not speak uwsgi; let the server speak SCGI or HTTP');
  if (site.position(`mod_${protocol}`) === -1)
    throw new Untranslatable(
      table,
      `mod_${protocol} is not loaded, so lighttpd may send these scripts as files; load it or remove this, and import again`,
    );
  const servers = itemsOf(entry.servers);
  if (servers.length === 0) throw new Untranslatable(table, 'names no server; add one, and import again');
  for (const { value } of servers) {
    if (typeof value !== 'object' || (fieldOf(value, 'mode') ?? 'responder') !== 'responder')
      throw new Untranslatable(
        table,
        'only a responder is translated; write the rule of an authorizer as a policy or a hook',
      );
    site.report.noteOtherKeys(table, value, TRANSLATED_KEYS);
    for (const key of ROUTE_KEYS.filter((one) => fieldOf(value, one) !== optionOf(entry, one)))
      site.report.note(table, `"${key}" differs between the servers, and that of the first holds for all`);
    for (const key of PROGRAM_KEYS.filter((one) => fieldOf(value, one) && !fieldOf(value, 'bin-path')))
      site.report.note(table, `"${key}" is left out, as it does nothing without "bin-path"`);
  }
  const command = textOf(optionOf(entry, 'bin-path')).split(/\s+/).filter(Boolean);
  const isStarted = command.length > 0;
  if (servers.length > 1 && servers.some(({ value }) => fieldOf(value, 'bin-path') !== undefined))
    site.report.note(
      table,
      isStarted
        ? 'only the first server is started and used'
        : 'a later server has "bin-path", and must be started in another way',
    );
  const addresses = serversOf(isStarted ? servers.slice(0, 1) : servers).map(({ host, port }) =>
    host.includes('/') ? `unix:${resolve(host)}` : `${host}:${port}`,
  );
  const [address, second] = new Set(addresses);
  return {
    server: second
      ? { servers: [...new Set(addresses)], balance: balanceOf(site, request, `${protocol}.balance`) }
      : address,
    protocol: protocol === 'scgi' ? protocol : undefined,
    serverRoot: textOf(optionOf(entry, 'docroot')) || undefined,
    ...(isStarted && { command, commandEnv: commandEnvOf(site, table, starterOf(site, table, entry), command[0]) }),
  };
}

/**
 * Finds the entry that starts the program. Among the entries with the same program and socket, the first one starts it,
 * and the others share it.
 */
function starterOf(site: Site, table: Directive, entry: Entry): Entry {
  const agree = (other: Entry, keys: readonly string[]): boolean =>
    keys.every((key) => isDeepStrictEqual(optionOf(other, key), optionOf(entry, key)));
  const all = site.everySetting(table.key).flatMap((one) => entriesOf(one, undefined));
  const first = all.find((other) => agree(other, ['bin-path', 'socket', 'host', 'port'])) ?? entry;
  if (!agree(first, PROGRAM_KEYS))
    site.report.note(table, `"${entry.key}" shares the program of an earlier entry, and so has its environment`);
  return first;
}

function commandEnvOf(site: Site, table: Directive, entry: Entry, program = ''): YamlMap | undefined {
  const copied = textsOf(optionOf(entry, 'bin-copy-environment')).filter(
    (name) => !['PATH', 'SHELL', 'USER'].includes(name),
  );
  if (copied.length > 0)
    site.report.note(
      table,
      `"bin-copy-environment" is not translated for ${copied.join(', ')}; set them in commandEnv`,
    );
  const variables = itemsOf(optionOf(entry, 'bin-environment')).map(({ key = '', value }) => [key, textOf(value)]);
  // lighttpd starts the program several times, but the gateway starts it once. A PHP process handles one request at a
  // time, so PHP is told to start that many children.
  const processes = Number(optionOf(entry, 'max-procs') ?? USUAL_PROCESSES);
  const isPhp = basename(program).startsWith('php');
  const hasChildren = variables.some(([name, value]) => name === 'PHP_FCGI_CHILDREN' && Number(value) > 0);
  if (processes > 1 && isPhp && !hasChildren) variables.push(['PHP_FCGI_CHILDREN', String(processes)]);
  else if (processes > 1)
    site.report.note(
      table,
      `"max-procs" is not translated: the program is started once, not ${processes} times${isPhp ? '; raise PHP_FCGI_CHILDREN instead' : ''}`,
    );
  return variables.length > 0 ? Object.fromEntries(variables) : undefined;
}
