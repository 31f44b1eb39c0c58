import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPrefix, urlPattern } from './facts.ts';
import { literalStart, translateRegex } from './regex.ts';
import { Untranslatable } from './site.ts';
import { type Directive, itemsOf, textOf } from './syntax.ts';

const VARIABLES: Record<string, string> = {
  'url.scheme': '$scheme',
  'url.authority': '$authority',
  'url.path': '$path',
};

/** Undefined for a target that uses something without an equivalent, such as `${tolower:1}`. */
export function translateTemplate(written: string): string | undefined {
  let isWhole = !/[\s\p{Cc}]/u.test(written);
  const query = written.indexOf('?');
  const template = written.replace(
    /[$%](?:\{([^}]{0,32})\}|.?)/g,
    (all: string, name: string | undefined, at: number) => {
      if (/^\$[\d$]$/.test(all) || /^%(?![\d%{])/.test(all)) return all;
      if (all === '%%') return '%';
      const group = /^[$%]\{?(\d)\}?$/.exec(all)?.[1];
      if (group !== undefined) return `${all[0] === '%' ? '$host' : '$'}${group}`;
      const known = name === 'qsa' && (query === -1 || query > at) ? '$query' : VARIABLES[name ?? ''];
      if (all[0] === '%' || typeof known !== 'string') isWhole = false;
      return String(known);
    },
  );
  return isWhole ? template : undefined;
}

/** The first rule of `url.rewrite` or `url.redirect` that matches. `fits` says which targets can be expressed. */
export function matchingRule(
  request: SymbolicRequest,
  rules: Directive | undefined,
  fits: (to: string) => boolean,
): { match: string; to: string } | undefined {
  for (const { key = '', value } of itemsOf(rules?.value)) {
    const [match, to] = [translateRegex(key), translateTemplate(textOf(value))];
    if (!rules || !request.holds([match === undefined ? pathPrefix(literalStart(key).text) : urlPattern(match)]))
      continue;
    if (match !== undefined && to !== undefined && fits(to)) return { match, to };
    throw new Untranslatable(rules, `the rule for "${key}" has no equivalent`);
  }
  return undefined;
}

/** Whether a translated template refers to a group of the host's pattern. */
export const usesHost = (template: string): boolean => /\$host\d/.test(template);
