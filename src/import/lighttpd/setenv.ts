import { headerEdits } from '../../config/schema/headers.ts';
import { EDITS } from './edited-headers.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { YamlMap } from './facts.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { type Directive, itemsOf, textOf } from './syntax.ts';

/** The gateway sets these for every script, and `env` does not replace them. */
const OWN_VARIABLES =
  /^(?:GATEWAY_INTERFACE|SERVER_(?:SOFTWARE|PROTOCOL|NAME|PORT|ADDR)|REQUEST_(?:SCHEME|METHOD|URI)|HTTPS|HTTP_HOST|QUERY_STRING|SCRIPT_(?:FILE)?NAME|DOCUMENT_ROOT|PATH_(?:INFO|TRANSLATED)|REMOTE_(?:ADDR|PORT|USER)|AUTH_TYPE|CONTENT_(?:TYPE|LENGTH)|REDIRECT_STATUS)$/;

/** Merges a pair of `add-` and `set-` directives. An empty value in `add-` is ignored, and `set-` overrides `add-`. */
function entriesOf(site: Site, request: SymbolicRequest, keys: readonly string[]): [string, string, Directive][] {
  const entries = keys.flatMap((key) => {
    const directive = site.moduleSetting('mod_setenv', request, key);
    if (directive === undefined) return [];
    return itemsOf(directive.value)
      .filter(({ value }) => value !== '' || key.includes('set-'))
      .map(({ key: name = '', value }): [string, string, Directive] => [name, textOf(value), directive]);
  });
  return [...new Map(entries.map((entry) => [entry[0].toLowerCase(), entry])).values()];
}

export function requestHeadersOf(site: Site, request: SymbolicRequest): YamlMap {
  const edits = entriesOf(site, request, EDITS).map(([name, value, directive]) => {
    if (!headerEdits.safeParse({ [name]: value || null }).success)
      throw new Untranslatable(directive, `a route cannot set ${name}; remove it, and import again`);
    return [name, value || null];
  });
  return Object.fromEntries(edits);
}

/** Throws if mod_setenv changes the Authorization header before mod_auth reads it. */
export function expectOwnCredentials(site: Site, request: SymbolicRequest): void {
  if (site.position('mod_setenv') > site.position('mod_auth')) return;
  const [, , directive] =
    entriesOf(site, request, EDITS).find(([name]) => name.toLowerCase() === 'authorization') ?? [];
  if (directive)
    throw new Untranslatable(
      directive,
      'changes Authorization before mod_auth reads it; load mod_setenv after mod_auth, and import again',
    );
}

/**
 * Returns a script's `env`, and the client's headers that must be removed because they would override one of its variables.
 */
export function environmentOf(site: Site, request: SymbolicRequest): { env: YamlMap | undefined; removed: YamlMap } {
  const variables = entriesOf(site, request, ['setenv.add-environment', 'setenv.set-environment']).flatMap(
    ([written, value, directive]) => {
      // Like lighttpd, this turns any key into a variable name: upper case, with underscores for other characters.
      const name = written.toUpperCase().replace(/[^A-Z\d]/g, '_');
      if (/^\d|^$/.test(name) || name === 'REMOTE_USER')
        throw new Untranslatable(directive, `a route cannot set the variable ${name}; remove it, and import again`);
      if (!OWN_VARIABLES.test(name)) return [[name, value] as const];
      site.report.note(directive, `"${written}" is not translated, as the gateway sets that variable itself`);
      return [];
    },
  );
  const headers = variables.flatMap(([name]) => /^HTTP_(.+)/.exec(name)?.[1]?.replaceAll('_', '-') ?? []);
  return {
    env: variables.length > 0 ? Object.fromEntries(variables) : undefined,
    removed: Object.fromEntries(
      headers.map((name) => [name, null]).filter((edit) => headerEdits.safeParse(Object.fromEntries([edit])).success),
    ),
  };
}
