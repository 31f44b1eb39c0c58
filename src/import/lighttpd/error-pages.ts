import { resolve } from 'node:path';
import { isFile } from '../../config/checks/files.ts';
import { whyUnreadable } from '../../config/files.ts';
import { errorHandler } from '../../config/schema/responses.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { LIMITS } from '../../limits.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { YamlMap } from './facts.ts';
import type { Site } from './site.ts';
import { type Directive, textOf } from './syntax.ts';

const ERROR_STATUSES = Array.from({ length: 200 }, (_, index) => 400 + index);
const PREFIX = 'server.errorfile-prefix';

const filesByDirective = new WeakMap<Directive, YamlMap>();

/** The `errorPages` of the whole site, which also cover what is refused before a route is found. */
export function siteErrorPagesOf(site: Site): YamlMap | undefined {
  return orNothing(filesOf(site, site.globalSetting(PREFIX)));
}

/**
 * Returns the `errorPages` of a route whose block has its own `server.errorfile-prefix`. A status without a file under
 * that prefix does not fall back to the site's page.
 */
export function errorPagesOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const [own, ofSite] = [site.setting(request, PREFIX), site.globalSetting(PREFIX)];
  if (own === ofSite) return undefined;
  const hidden = Object.keys(filesOf(site, ofSite)).map((status) => [status, null]);
  return orNothing({ ...Object.fromEntries(hidden), ...filesOf(site, own) });
}

const orNothing = (pages: YamlMap): YamlMap | undefined => (Object.keys(pages).length > 0 ? pages : undefined);

function filesOf(site: Site, directive: Directive | undefined): YamlMap {
  const prefix = textOf(directive?.value);
  if (directive === undefined || prefix === '') return {};
  return getOrCreate(filesByDirective, directive, () => {
    const pages: Record<number, string> = {};
    for (const status of ERROR_STATUSES) {
      const file = resolve(`${prefix}${status}.html`);
      if (!isFile(file)) continue;
      const why = whyUnreadable(file, LIMITS.errorPageBytes);
      if (why === undefined) pages[status] = file;
      else site.report.note(directive, `${file} is left out: ${why}`);
    }
    if (!orNothing(pages)) site.report.note(directive, `not translated, as there is no file such as ${prefix}404.html`);
    return pages;
  });
}

/**
 * The route's `errorHandler`. `server.error-handler` takes every error, and so overrides `server.error-handler-404`,
 * which takes 403 and 404.
 */
export function errorHandlerOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const inForce = (key: string): Directive | undefined => {
    const directive = site.setting(request, key);
    return textOf(directive?.value) === '' ? undefined : directive;
  };
  const general = inForce('server.error-handler');
  const directive = general ?? inForce('server.error-handler-404');
  if (directive === undefined) return undefined;
  const written = textOf(directive.value);
  const path = written.replace(/^\/?/, '/').replace(/[^!-~]+/gu, encodeURIComponent);
  if (!errorHandler.safeParse(path).success) {
    site.report.note(directive, `not translated, as "${written}" is not a path that a route can take`);
    return undefined;
  }
  if (!written.startsWith('/')) site.report.note(directive, `"${written}" is read as "${path}"`);
  return general ? { path, statuses: 'all', keepStatus: true } : { path, statuses: [403, 404] };
}
