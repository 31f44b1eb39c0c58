import { METHODS } from 'node:http';
import { conditions } from '../../config/schema/conditions.ts';
import { escapeRegex } from '../../text/escape-regex.ts';
import { EVERY_PATH, type Fact, opposite, pathPattern, patternFact } from './facts.ts';
import { literalStart } from './literal-start.ts';
import { networksOf } from './networks.ts';
import { type Subject, translateRegex } from './pcre.ts';
import type { Block, Conditional } from './syntax.ts';

/** What a conditional tests: a field of `capture`, and a pattern for it. */
export interface Test {
  readonly field: string;
  readonly match: string;
}

/**
 * The conditions under which a block applies. If one of its conditionals cannot be translated, that one is in
 * `unknown`, and the facts cover more requests than the block does.
 */
export interface Scope {
  readonly facts: readonly Fact[];
  /** The tests of headers that mod_setenv may have changed before lighttpd evaluates them. */
  readonly ofEditedHeaders: readonly (Test & { readonly negated: boolean })[];
  readonly unknown?: Conditional;
}

/** The settings elsewhere in the file that affect how a conditional is translated. */
export interface ScopeContext {
  socketFact(address: string): Fact | undefined;
  /** Tells whether lighttpd evaluates the block's conditional after mod_setenv has changed this header. */
  seesEdited(block: Block, header: string): boolean;
  readonly decodesReserved: boolean;
  /** Whether `url-query-20-plus` is on, which the gateway's patterns cannot imitate. */
  readonly writesSpaceAsPlus: boolean;
}

const FIELDS = new Map(
  Object.entries({
    ...{ url: 'path', host: 'authority', querystring: 'query', 'query-string': 'query', scheme: 'scheme' },
    ...{ remoteip: 'address', 'remote-ip': 'address', 'request-method': 'method', socket: 'socket' },
    ...{ useragent: 'header:user-agent', 'user-agent': 'header:user-agent', referer: 'header:referer' },
    ...{ cookie: 'header:cookie', language: 'header:accept-language' },
  }),
);

export const headerOf = ({ field }: Test): string | undefined => /^header:(.*)/s.exec(field)?.[1];

export const headerFact = (header: string, source: string): Fact =>
  patternFact(`header:${header}`, source, (pattern) => ({ headerRegex: { [header]: pattern } }));

export function scopeOf(block: Block, context: ScopeContext): Scope {
  const outer = block.parent ? scopeOf(block.parent, context) : { facts: [], ofEditedHeaders: [] };
  const [facts, ofEditedHeaders] = [[...outer.facts], [...outer.ofEditedHeaders]];
  let { unknown } = outer;
  for (let link: Block | undefined = block; link; link = link.previous) {
    const { conditional } = link;
    if (conditional === undefined) continue;
    const test = testOf(conditional, context);
    const fact = test && factOf(conditional, test, context);
    const negated = conditional.operator.startsWith('!') === (link === block);
    if (!test || !fact || !conditions.safeParse(fact.written).success) unknown ??= conditional;
    else if (context.seesEdited(link, headerOf(test) ?? '')) ofEditedHeaders.push({ ...test, negated });
    else facts.push({ ...(negated ? opposite(fact) : fact), origin: link });
  }
  return { facts, ofEditedHeaders, unknown };
}

/** Translates what a conditional tests, ignoring whether its operator is negated. */
export function testOf({ field: written, operator, operand }: Conditional, context: ScopeContext): Test | undefined {
  const [, group, name = ''] = /^(\w+)\["(.*)"\]$/s.exec(written) ?? [];
  const field = group === 'REQUEST_HEADER' ? `header:${name}` : FIELDS.get(name);
  if (field === undefined) return undefined;
  const literal = escapeRegex(operand);
  const isPattern = operator.endsWith('~');
  const pcre = isPattern ? operand : ({ '=^': `^${literal}`, '=$': `${literal}$` }[operator] ?? `^${literal}$`);
  const match = isPattern || field === 'query' ? translateRegex(pcre, subjectOf(field, context)) : pcre;
  return match === undefined ? undefined : { field, match };
}

function subjectOf(field: string, { decodesReserved }: ScopeContext): Subject {
  if (field === 'query') return { kind: 'query', decodesReserved };
  return { kind: field === 'path' ? 'path' : field.startsWith('header:') ? 'header' : 'ascii' };
}

function factOf({ operator, operand }: Conditional, test: Test, context: ScopeContext): Fact | undefined {
  const isEquality = operator === '==' || operator === '!=';
  const source = test.match;
  switch (test.field) {
    case 'path':
      // lighttpd reads an escaped slash as a slash, whereas the gateway leaves it escaped.
      return /%2f/i.test(operand) ? undefined : pathPattern(source);
    case 'authority':
      return hostFact(source, isEquality ? operand : undefined);
    case 'query':
      return context.writesSpaceAsPlus
        ? undefined
        : patternFact('query', source, (rawQueryRegex) => ({ rawQueryRegex }));
    case 'method':
      return methodFact(new RegExp(source));
    case 'address': {
      const from = isEquality ? operand.replace(/[[\]]/g, '') : networksOf(source);
      return { field: 'from', written: from ? { from } : { fromRegex: source } };
    }
    case 'scheme':
      return schemeFact(new RegExp(source));
    case 'socket':
      return isEquality ? context.socketFact(operand) : undefined;
    default:
      return headerFact(headerOf(test) ?? '', source);
  }
}

function schemeFact(pattern: RegExp): Fact {
  const [scheme, second] = ['http', 'https'].filter((name) => pattern.test(name));
  if (scheme === undefined || second !== undefined) return { ...EVERY_PATH, negated: scheme === undefined };
  return patternFact('scheme', `^${scheme}$`, () => ({ scheme }));
}

/**
 * lighttpd compares the host in lower case, including the port that the client sent. Only `==` ignores the port, and
 * only if one of the two sides has none.
 */
function hostFact(source: string, exact: string | undefined): Fact {
  const byAuthority = (pattern: string): Fact =>
    patternFact('authority', pattern, (authorityRegex) => ({ authorityRegex }));
  if (exact === undefined) {
    return literalStart(source).is === 'prefix'
      ? patternFact('host', source, (hostRegex) => ({ hostRegex }))
      : byAuthority(source);
  }
  if (/^\[[\da-f:.]+\]$/i.test(exact)) {
    const host = URL.parse(`http://${exact}`)?.hostname ?? exact;
    return patternFact('host', `^${escapeRegex(host)}$`, () => ({ host }));
  }
  if (/^[a-z\d_-]+(?:\.[a-z\d_-]+)*$/.test(exact)) return patternFact('host', source, () => ({ host: exact }));
  const [, name = '', port = ':\\d+'] = /^(.*?)(:\d+)?$/s.exec(exact) ?? [];
  return byAuthority(`^${escapeRegex(name)}(?:${port})?$`);
}

/** A route's `methods: GET` also covers HEAD. So a test for GET without HEAD is written as "none of the other methods". */
function methodFact(pattern: RegExp): Fact | undefined {
  const fitting = METHODS.filter((method) => pattern.test(method));
  const negated = fitting.includes('GET') && !fitting.includes('HEAD');
  const listed = negated ? METHODS.filter((method) => !fitting.includes(method)) : fitting;
  // CONNECT is left out, because only tunnel routes get it. If no method remains, the pattern `(?!)` matches no request.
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
