import { spareJournalFolder } from '../../backends/removal-journal.ts';
import type { Config } from '../../config/config.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { redirectedOutput } from '../../log/standard-stream.ts';
import { stateFile } from '../../state/sqlite/state.ts';

/** Which files the `cgi` and `fastcgi` routes of one folder run. */
export interface ScriptRules {
  /** The suffixes of scripts, in lower case. */
  readonly suffixes: Set<string>;
  /** The path prefixes within the folder under which every executable file runs. */
  readonly programPaths: Set<string>;
}

/** An absolute path as written in the configuration, with links unresolved. A database also covers the files `PATH-*`. */
export type SecretPath =
  | { readonly kind: 'file' | 'database' | 'state-folder'; readonly path: string }
  | ({ readonly kind: 'script-folder'; readonly path: string } & ScriptRules);

/**
 * Lists the paths that no route may serve. Kinds that can number in the thousands come last, because only the start of
 * the list is checked on every request.
 */
export function secretPathsOf(config: Config): SecretPath[] {
  const { state, log, listen, secretFiles, routes } = config;
  const stored: SecretPath[] =
    state.type === 'sqlite'
      ? [
          { kind: 'database', path: stateFile(state.folder) },
          { kind: 'state-folder', path: state.folder },
        ]
      : [];
  stored.push({ kind: 'database', path: stateFile(spareJournalFolder()) });
  const files = new Set([
    typeof log.access === 'object' ? log.access.file : undefined,
    log.events,
    ...redirectedOutput(),
    ...listen.flatMap(({ tls = [] }) => tls.map(({ keyFile }) => keyFile)),
    ...secretFiles,
    ...routes.flatMap(({ hooks }) => hooks),
    ...routes.map(({ handler }) => (handler?.type === 'cgi' ? handler.script : undefined)),
  ]);
  return [
    ...stored,
    ...[...files].flatMap((path): SecretPath[] => (path === undefined ? [] : [{ kind: 'file', path }])),
    ...scriptFolders(config),
  ];
}

function scriptFolders({ routes }: Config): SecretPath[] {
  const folders = new Map<string, ScriptRules>();
  for (const route of routes) {
    const { root, file, isShared } = route.scripts ?? {};
    if (root !== undefined && file === undefined && !isShared)
      addScriptRules(getOrCreate(folders, root, noScriptRules), route);
  }
  return [...folders].map(([path, rules]) => ({ kind: 'script-folder', path, ...rules }));
}

export const noScriptRules = (): ScriptRules => ({ suffixes: new Set(), programPaths: new Set() });

export function addScriptRules(rules: ScriptRules, { scripts, conditions, stripPrefix }: RouteConfig): void {
  const { path = '/' } = conditions;
  const reached = path.startsWith(stripPrefix) ? path.slice(stripPrefix.length) : '/';
  for (const suffix of scripts?.suffixes ?? ['']) {
    if (suffix === '') rules.programPaths.add(reached.replace(/^\//, ''));
    else rules.suffixes.add(suffix.toLowerCase());
  }
}
