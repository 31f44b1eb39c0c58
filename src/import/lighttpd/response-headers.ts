import { responseHeaderEdits } from '../../config/schema/headers.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { YamlMap } from './facts.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { type Directive, fieldOf, isEnabled, itemsOf, textOf } from './syntax.ts';

type Edit = string | null | { add: string };

export interface ResponseEdits {
  readonly edits: YamlMap;
  readonly refusalHeaders?: 'admitted' | 'all' | undefined;
  /** False if mod_setenv keeps the Cache-Control of mod_expire from reaching the client. */
  readonly allowsExpiry: boolean;
}

/** The headers that must not be repeated, because a client could not tell which line is meant. */
const SINGLE_LINE = /^(?:content-(?:type|disposition|location)|location|etag|last-modified|expires|date|age)$/i;

/**
 * Translates mod_setenv's changes to a route's responses. mod_setenv never sees a request that an earlier module has
 * answered.
 */
export function responseHeadersOf(
  site: Site,
  request: SymbolicRequest,
  route: YamlMap,
  isApplication: boolean,
): ResponseEdits {
  const comesFirst = (module: string): boolean =>
    site.position(module) !== -1 && site.position(module) < site.position('mod_setenv');
  const isAnsweredBefore =
    ('redirect' in route && comesFirst('mod_redirect')) || (route.respond === 403 && comesFirst('mod_access'));
  if (isAnsweredBefore) return { edits: {}, allowsExpiry: true };

  const byName = new Map<string, [name: string, edit: Edit]>();
  for (const verb of ['add', 'set']) {
    const directive = site.moduleSetting('mod_setenv', request, `setenv.${verb}-response-header`);
    for (const { key = '', value } of itemsOf(directive?.value)) {
      const text = textOf(value)
        .replace(/[\t\r\n]/g, ' ')
        .trim();
      // An empty value does nothing with `add-`, and removes the header with `set-`.
      if (directive === undefined || (verb === 'add' && text === '') || !canSet(site, directive, key, text)) continue;
      const isBeside = verb === 'add' && (/^cache-control$/i.test(key) || (isApplication && !SINGLE_LINE.test(key)));
      byName.set(key.toLowerCase(), [key, isBeside ? { add: text } : text || null]);
    }
  }
  const caching = byName.get('cache-control')?.[1];
  const isGuardedAfter = route.auth !== 'none' && !comesFirst('mod_auth');
  const mayRefuse = !('redirect' in route || 'respond' in route);
  return {
    edits: Object.fromEntries(byName.values()),
    refusalHeaders: byName.size === 0 ? undefined : isGuardedAfter ? 'all' : mayRefuse ? 'admitted' : undefined,
    // mod_expire does nothing if the response already has a Cache-Control header.
    allowsExpiry:
      caching === undefined ||
      (typeof caching !== 'string' && (caching === null ? !comesFirst('mod_expire') : comesFirst('mod_expire'))),
  };
}

function canSet(site: Site, directive: Directive, name: string, value: string): boolean {
  const [issue] = responseHeaderEdits.safeParse({ [name]: value }).error?.issues ?? [];
  if (issue === undefined) return true;
  const why = issue.code === 'invalid_key' ? 'a route cannot set it' : 'its value is not printable ASCII';
  // These headers keep a browser from running what a visitor has uploaded. If one cannot be set, the route refuses everyone.
  if (/^content-(?:security-policy|type|disposition)$/i.test(name))
    throw new Untranslatable(directive, `"${name}" is not translated, as ${why}; write it in ASCII, and import again`);
  site.report.note(directive, `"${name}" is not translated, as ${why}`);
  return false;
}

/**
 * Returns the edits that remove the X-Sendfile headers, which would show a file's path to the client. lighttpd removes
 * these headers even if it sends no file.
 */
export function sendfileHeadersOf(site: Site, request: SymbolicRequest, application: string): YamlMap {
  const directive =
    site.setting(request, application === 'cgi' ? 'cgi.x-sendfile' : `${application}.server`) ??
    (application === 'fastcgi' ? site.setting(request, 'scgi.server') : undefined);
  const switches =
    application === 'cgi'
      ? [directive?.value]
      : itemsOf(directive?.value)
          .flatMap((extension) => itemsOf(extension.value))
          .flatMap(({ value }) => [fieldOf(value, 'x-sendfile'), fieldOf(value, 'allow-x-send-file')]);
  if (directive && switches.some(isEnabled))
    site.report.note(
      directive,
      'downloads through X-Sendfile are lost: the header is removed, and no file is sent. Have the application send the file itself, or redirect to a static route',
    );
  return { 'X-Sendfile': null, 'X-Sendfile2': null, 'X-LIGHTTPD-send-file': null };
}
