import type { SymbolicRequest } from './enumerate-cases.ts';
import { anyOf, pathPattern, type YamlMap } from './facts.ts';
import { type Folder, indexFilesOf } from './folders.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { isEnabled, itemsOf, textOf, textsOf } from './syntax.ts';

/** The suffixes of files that run, and must never be sent. */
export function scriptSuffixesOf(site: Site, request: SymbolicRequest): string[] {
  return itemsOf(site.moduleSetting('mod_cgi', request, 'cgi.assign')?.value).map(({ key = '' }) => key);
}

/** Whether the request's file has one of these suffixes. Under an alias for one file, that file's name decides. */
export function namesScript(request: SymbolicRequest, { file }: Folder, suffixes: readonly string[]): boolean {
  if (file !== undefined) return suffixes.some((suffix) => file.endsWith(suffix));
  return suffixes.includes('') || (suffixes.length > 0 && request.holds([pathPattern(`${anyOf(suffixes)}(?:/|$)`)]));
}

/** Throws for a script that lighttpd does not run, because mod_staticfile comes before `module` and sends it. */
export function expectNotSent(site: Site, request: SymbolicRequest, folder: Folder, module: string): void {
  const modules = site.globalSetting('server.modules');
  const position = site.position('mod_staticfile');
  if (modules === undefined || position === -1 || position > site.position(module)) return;
  const excluded = textsOf(site.setting(request, 'static-file.exclude-extensions')?.value);
  if (!namesScript(request, folder, excluded))
    throw new Untranslatable(
      modules,
      `mod_staticfile comes before ${module}, so lighttpd sends these scripts as files; to run them, list it last and import again`,
    );
}

/** The route of a script, if the request is for one. */
export function scriptOf(site: Site, request: SymbolicRequest, folder: Folder): YamlMap | undefined {
  const { stripPrefix, ...where } = folder;
  const suffixes = scriptSuffixesOf(site, request);
  if (!namesScript(request, folder, suffixes)) return undefined;
  expectNotSent(site, request, folder, 'mod_cgi');
  const assigned = itemsOf(site.setting(request, 'cgi.assign')?.value);
  const interpreters = Object.fromEntries(assigned.map(({ key = '', value }) => [key, textOf(value)]));
  const executableOnly = isEnabled(site.setting(request, 'cgi.execute-x-only')?.value) || undefined;
  return {
    cgi: {
      ...where,
      index: indexFilesOf(site, request, folder),
      interpreters,
      executableOnly,
      sharedFolder: !suffixes.includes('') || undefined,
    },
    stripPrefix,
  };
}
