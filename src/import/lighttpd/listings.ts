import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { YamlMap } from './facts.ts';
import { translateRegex } from './pcre.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { type Directive, isEnabled, textOf, textsOf } from './syntax.ts';

const SWITCHES = ['dir-listing.activate', 'server.dir-listing'];
const TEXTS = { readme: 'README.txt', header: 'HEADER.txt' };

/** The `listing` of a route. */
export function listingOf(site: Site, request: SymbolicRequest): YamlMap | true | undefined {
  const get = (...keys: string[]): Directive | undefined =>
    site.addsDefaultModules ? site.setting(request, ...keys) : site.moduleSetting('mod_dirlisting', request, ...keys);
  const says = SWITCHES.flatMap((key) => get(key) ?? []).map(({ value }) => isEnabled(value));
  // A block may use both names of the directive, as long as their values agree.
  if (!says.includes(true) || (says.includes(false) && !isEnabled(get(...SWITCHES)?.value))) return undefined;
  const hide = isEnabled(get('dir-listing.hide-dotfiles')?.value ?? 'enable') ? ['^\\.'] : [];
  for (const [kind, usualName] of Object.entries(TEXTS)) {
    const shown = get(`dir-listing.show-${kind}`);
    const written = textOf(shown?.value);
    if (shown === undefined || /^(?:disable|0|)$/.test(written)) continue;
    const name = /^(?:enable|\d+)$/.test(written) ? usualName : written;
    site.report.note(shown, `the text of ${name} is not shown in a listing`);
    if (isEnabled(get(`dir-listing.hide-${kind}-file`)?.value)) hide.push(`^${escapeRegex(name)}$`);
  }
  const excluded = get('dir-listing.exclude');
  for (const pcre of textsOf(excluded?.value)) {
    const pattern = translateRegex(pcre, { kind: 'header' });
    if (pattern !== undefined) hide.push(pattern);
    else if (excluded) {
      const why = `"${pcre}" has no equivalent, so these folders get 403 and their files stay open; write it in listing.hide`;
      site.report.add(new Untranslatable(excluded, why).problem);
      return undefined;
    }
  }
  return hide.length > 0 ? { hide } : true;
}
