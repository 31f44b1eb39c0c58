import { METHODS } from 'node:http';
import { conditions } from '../../config/schema/conditions.ts';
import { canonicalAddress } from '../../http/networks.ts';
import { type Fact, opposite, pathPattern, patternFact } from './facts.ts';
import { escapeRegex, literalStart, translateRegex } from './regex.ts';
import type { Block, Conditional } from './syntax.ts';

/** When a block applies. Where a conditional cannot be translated, the facts cover more requests than the block does. */
export interface Scope {
  readonly facts: readonly Fact[];
  readonly unknown?: Conditional;
}

/** What the rest of the file says that bears on a conditional. */
export interface ScopeContext {
  socketFact(address: string): Fact | undefined;
  /** mod_extforward changes the client's address and scheme. */
  readonly isForwarded: boolean;
}

const HEADER_NAMES: Record<string, string> = {
  useragent: 'user-agent',
  'user-agent': 'user-agent',
  referer: 'referer',
  cookie: 'cookie',
  language: 'accept-language',
};

export function scopeOf(block: Block, context: ScopeContext): Scope {
  const outer = block.parent ? scopeOf(block.parent, context) : { facts: [] };
  const facts = [...outer.facts];
  let { unknown } = outer;
  for (let link: Block | undefined = block; link; link = link.previous) {
    if (link.conditional === undefined) continue;
    const fact = factOf(link.conditional, context);
    if (fact === undefined || !conditions.safeParse(fact.written).success) unknown ??= link.conditional;
    else facts.push(link.conditional.operator.startsWith('!') === (link === block) ? opposite(fact) : fact);
  }
  return { facts, unknown };
}

/** Before any negation. */
function factOf(
  { field, operator, operand }: Conditional,
  { socketFact, isForwarded }: ScopeContext,
): Fact | undefined {
  const isEquality = operator === '==' || operator === '!=';
  const literal = escapeRegex(operand);
  const source = isEquality
    ? `^${literal}$`
    : ({ '=^': `^${literal}`, '=$': `${literal}$` }[operator] ?? translateRegex(operand));
  const [, group, name = ''] = /^(\w+)\["(.*)"\]$/s.exec(field) ?? [];
  if (source === undefined) return undefined;
  const header = group === 'REQUEST_HEADER' ? name : HEADER_NAMES[name];
  if (typeof header === 'string')
    return patternFact(header, source, (pattern) => ({ headerRegex: { [header]: pattern } }));
  switch (name) {
    case 'url':
      // An escaped slash is one to lighttpd, and stays an escape here.
      return /%2f/i.test(operand) ? undefined : pathPattern(source);
    case 'host':
      return hostFact(source, isEquality ? operand : undefined);
    case 'querystring':
    case 'query-string':
      // lighttpd sees the escapes, and `queryRegex` what they stand for.
      return /%|\\\+|\\[sS]| /.test(source)
        ? undefined
        : patternFact('query', source, (queryRegex) => ({ queryRegex }));
    case 'request-method':
      return methodFact(new RegExp(source));
    case 'remoteip':
    case 'remote-ip': {
      const from = isEquality ? operand.replace(/[[\]]/g, '') : networksOf(source);
      return from && !isForwarded ? { field: 'from', written: { from } } : undefined;
    }
    case 'scheme':
      return isEquality && !isForwarded ? patternFact('scheme', source, () => ({ scheme: operand })) : undefined;
    case 'socket':
      return isEquality ? socketFact(operand) : undefined;
    default:
      return undefined;
  }
}

/** lighttpd's host is in lower case and has the client's port. Only `==` lets one side go without it. */
function hostFact(source: string, exact: string | undefined): Fact {
  const byAuthority = (pattern: string): Fact =>
    patternFact('authority', pattern, (authorityRegex) => ({ authorityRegex }));
  if (exact === undefined) {
    return literalStart(source).is === 'prefix'
      ? patternFact('host', source, (hostRegex) => ({ hostRegex }))
      : byAuthority(source);
  }
  if (/^[a-z\d_-]+(?:\.[a-z\d_-]+)*$/.test(exact)) return patternFact('host', source, () => ({ host: exact }));
  const [, name = '', port = ':\\d+'] = /^(.*?)(:\d+)?$/s.exec(exact) ?? [];
  return byAuthority(`^${escapeRegex(name)}(?:${port})?$`);
}

/** The networks of a pattern such as `^10\.0\.|^127\.0\.0\.1$` or `^(…|…)$`. Undefined for any other. */
function networksOf(source: string): string[] | undefined {
  const [, inner, end = ''] = /^\^\(([^()]*)\)(\$?)$/.exec(source) ?? [];
  const networks = (inner?.split('|').map((one) => `^${one}${end}`) ?? source.split('|')).map((one) => {
    const text = /^\^((?:[\da-f:]|\\\.)+)\$?$/.exec(one)?.[1]?.replaceAll('\\', '') ?? '';
    if (one.endsWith('$')) return canonicalAddress(text) === text ? text : undefined;
    const octets = /^(?:\d+\.){1,3}$/.test(text) ? text.split('.').length - 1 : 0;
    return octets > 0
      ? `${text}${Array(4 - octets)
          .fill(0)
          .join('.')}/${octets * 8}`
      : undefined;
  });
  return networks.every((network) => network !== undefined) ? networks : undefined;
}

/** `methods: GET` also covers HEAD, so GET alone is written as all the others, negated. */
function methodFact(pattern: RegExp): Fact | undefined {
  const fitting = METHODS.filter((method) => pattern.test(method));
  const negated = fitting.includes('GET') && !fitting.includes('HEAD');
  const listed = negated ? METHODS.filter((method) => !fitting.includes(method)) : fitting;
  // No route but a tunnel sees CONNECT. An empty negative lookahead stands for "never".
  const methods = listed.filter((method) => method !== 'CONNECT');
  const written = methods.length > 0 ? { methods } : { pathRegex: '(?!)' };
  return {
    field: 'method',
    written,
    negated,
    accepts: (method) => listed.includes(method),
    exact: listed.length === 1 ? listed[0] : undefined,
  };
}
