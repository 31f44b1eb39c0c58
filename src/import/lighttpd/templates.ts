import { regexTokens } from '../../text/regex-tokens.ts';
import type { Test } from './conditionals.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPrefix, urlPattern } from './facts.ts';
import { literalStart } from './literal-start.ts';
import { translateRegex } from './pcre.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { type Directive, itemsOf, textOf } from './syntax.ts';

/** A rule of `url.rewrite-once`, `url.redirect` or a similar directive. */
export interface Rule {
  readonly match: string;
  readonly to: string;
  readonly capture?: Test | undefined;
}

const VARIABLES = new Map(
  Object.entries({
    ...{ 'url.scheme': 'scheme', 'url.authority': 'authority', 'url.port': 'port', 'url.path': 'path' },
    ...{ 'url.query': 'args', qsa: 'qsa' },
  }),
);
const FILTERS = new Map(
  Object.entries({
    ...{ tolower: 'lower', toupper: 'upper', esc: 'escapeall', escape: 'escapeall', escnde: 'escape' },
    ...{ escpsnde: 'escapepath', noesc: '', noescape: '' },
  }),
);

/**
 * Translates the target of a rewrite or a redirect. Returns undefined if it uses something without an equivalent, such
 * as `${encb64u:1}`.
 */
export function translateTemplate(written: string, hasGroups: boolean): string | undefined {
  let isWhole = !/\p{Cc}/u.test(written);
  const template = written.replace(
    /[$%](?:\{([^}]{0,64})\}|[^ ]?)/g,
    (all: string, braced: string | undefined, at: number) => {
      if (all === '%%') return '%';
      if (braced === undefined && !/^.[\d{]$/.test(all)) return all === '$$' ? all : all.split('$').join('$$');
      const modifiers = (braced ?? all.slice(1)).split(':');
      const last = modifiers.pop() ?? '';
      const isGroup = /^\d$/.test(last);
      if (isGroup && all[0] === '%' && !hasGroups) return '';
      const name = isGroup ? `${all[0] === '%' ? 'cap' : ''}${last}` : VARIABLES.get(last);
      // lighttpd escapes a group in braces, such as `${1}`, unless it has a modifier.
      const filters = braced === last && isGroup ? ['escapepath'] : modifiers.map((modifier) => FILTERS.get(modifier));
      if (name === undefined || filters.includes(undefined)) isWhole = false;
      const parts = [...filters.filter(Boolean), name];
      const isBare = parts.length === 1 && (isGroup || !/\d/.test(written[at + all.length] ?? ''));
      return isBare ? `$${name}` : `$(${parts.join(':')})`;
    },
  );
  return isWhole ? template.replaceAll(' ', '%20') : undefined;
}

/**
 * Translates the directive's rules. `rule` is undefined for one that cannot be translated. `start` is a prefix of every
 * path that the rule may match.
 */
export function rulesOf(site: Site, directive: Directive): { key: string; start: string; rule: Rule | undefined }[] {
  const test = site.enclosingPattern(directive);
  return itemsOf(directive.value).map(({ key = '', value }) => {
    const match = translateRegex(key, { kind: 'url', decodesReserved: site.context.decodesReserved });
    const to = translateTemplate(textOf(value), test !== undefined);
    const capture = /(?:\$|\(|:)cap\d/.test(to ?? '') ? test : undefined;
    return {
      key,
      start: literalStart(key).text,
      rule: match === undefined || to === undefined ? undefined : { match, to, capture },
    };
  });
}

export const noEquivalent = (directive: Directive, key: string): Untranslatable =>
  new Untranslatable(
    directive,
    `the rule for "${key}" has no equivalent; simplify it, or write a hook (docs/reference/hooks.md)`,
  );

/**
 * Translates the redirects of a directive. A rule with an empty target exempts its requests from the later rules. The
 * exemption is added to the patterns of those rules, because only a route with a fixed answer may have `urlRegex`.
 */
export function redirectRulesOf(site: Site, directive: Directive): ReturnType<typeof rulesOf> {
  const exempt: string[] = [];
  return rulesOf(site, directive).flatMap((one) => {
    const { rule } = one;
    if (rule?.to === '') {
      const tokens = regexTokens(rule.match).map((token) => (token === '(' ? '(?:' : token));
      exempt.push(tokens.join(''));
      return [];
    }
    if (rule === undefined || exempt.length === 0) return one;
    const unless = `^(?!.*?(?:${exempt.join('|')}))`;
    return { ...one, rule: { ...rule, match: `(?:${rule.match})(?<=${unless}.*)` } };
  });
}

/** The first rule that matches, in the first of these directives that has one. */
export function matchingRule(
  site: Site,
  request: SymbolicRequest,
  directives: readonly Directive[],
  read = rulesOf,
): { rule: Rule; directive: Directive } | undefined {
  for (const directive of directives) {
    for (const { key, start, rule } of site.once(read, directive)) {
      if (rule && request.holds([urlPattern(rule.match)])) return { rule, directive };
      if (rule === undefined && request.holds([pathPrefix(start)])) throw noEquivalent(directive, key);
    }
  }
  return undefined;
}
