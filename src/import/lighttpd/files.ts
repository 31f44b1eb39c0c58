import { escapeRegex } from '../../text/escape-regex.ts';
import { BY_EXTENSION } from './directives.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPattern, type YamlMap } from './facts.ts';
import { type Folder, indexFilesOf } from './folders.ts';
import { listingOf } from './listings.ts';
import { typesOf } from './media-types.ts';
import { Untranslatable } from './report.ts';
import { scriptSuffixesOf } from './scripts.ts';
import type { Site } from './site.ts';
import { isEnabled, itemsOf, textOf, textsOf, type Value } from './syntax.ts';

/** The `static` route for a request that no other module takes. */
export function filesOf(site: Site, request: SymbolicRequest, folder: Folder): YamlMap {
  const { stripPrefix = '', ...where } = folder;
  const { file } = folder;
  // An alias for one file has nothing below it, so a longer path gets 404.
  if (file !== undefined && !request.holds([pathPattern(`^${escapeRegex(stripPrefix)}/?$`)])) return { respond: 404 };
  if (file !== undefined) expectNoScript(site, request, file);
  const index = indexFilesOf(site, request, folder);
  const rules = fileRulesOf(site, request, folder);
  if (rules === undefined) return { respond: 403 };
  const listing = file === undefined ? listingOf(site, request) : undefined;
  return {
    static: { ...where, index, ...rules, listing, cache: cacheOf(site, request) },
    stripPrefix: folder.stripPrefix,
  };
}

/** The keys that say which files are sent, and with which types. Returns undefined if no file may be sent. */
export function fileRulesOf(site: Site, request: SymbolicRequest, { file }: Folder): YamlMap | undefined {
  const excluded = textsOf(site.setting(request, 'static-file.exclude-extensions')?.value);
  const deny = [...new Set([...excluded, ...scriptSuffixesOf(site, request)])];
  if (deny.includes('') || (!site.addsDefaultModules && site.position('mod_staticfile') === -1)) return undefined;
  return { deny, dotfiles: file?.startsWith('.') ? file : '.well-known', types: typesOf(site, request) };
}

/**
 * Throws if an untranslated module would run the file that an alias names. Such a module selects by the file's name,
 * which the request's path does not show.
 */
function expectNoScript(site: Site, request: SymbolicRequest, file: string): void {
  for (const directive of BY_EXTENSION.flatMap((key) => site.setting(request, key) ?? [])) {
    if (itemsOf(directive.value).some(({ key, value }) => file.endsWith(key ?? textOf(value))))
      throw new Untranslatable(directive, `takes ${file}, which an alias names; put its application behind proxy`);
  }
}

function cacheOf(site: Site, request: SymbolicRequest): YamlMap | undefined {
  const get = (...keys: string[]): Value | undefined =>
    site.moduleSetting('mod_mem_cache', request, ...keys.map((key) => `mem-cache.${key}`))?.value;
  const withUnit = (key: string, unit: string): string | undefined =>
    Number(get(key)) > 0 ? `${Number(get(key))}${unit}` : undefined;
  // The example in the module's manual spells this key with the prefix mem-compress.
  const alias = site.moduleSetting('mod_mem_cache', request, 'mem-compress.filetypes')?.value;
  const fileTypes = [...textsOf(get('filetypes')), ...textsOf(alias)];
  const cache = {
    maxMemory: withUnit('max-memory', 'mb'),
    maxFileSize: withUnit('max-file-size', 'kb'),
    fileTypes: fileTypes.length > 0 ? fileTypes : undefined,
    expireTime: withUnit('expire-time', 'm'),
    slruThreshold: Number(get('slru-thresold', 'slru-threshold')) || undefined,
  };
  return isEnabled(get('enable') ?? 'enable') && site.position('mod_mem_cache') !== -1 ? cache : undefined;
}
