import { isIPv6 } from 'node:net';
import { canonicalAddress } from '../../http/networks.ts';
import { regexTokens } from '../../text/regex-tokens.ts';

const MAX_ALTERNATIVES = 64;
const MAX_NETWORKS = 64;
const OCTETS = Array.from({ length: 256 }, (_, octet) => octet);
/** Matches a token of a pattern that can match only digits. */
const DIGIT_TOKEN = /^(?:\d|\\d|\[(?:\d|\\d|\d-\d)+\]|[*+?]\??|\{[\d,]+\})$/;

/**
 * The networks that a pattern such as `^10\.0\.|^127\.0\.0\.[0-9]+$` matches. Returns undefined unless a short list
 * matches exactly the same addresses.
 */
export function networksOf(source: string): string[] | undefined {
  const networks = alternativesOf(regexTokens(source))?.map(networksOfOne);
  if (!networks?.every((some) => some !== undefined)) return undefined;
  const all = [...new Set(networks.flat())];
  return all.length > 0 && all.length <= MAX_NETWORKS ? all : undefined;
}

/**
 * Expands the pattern's groups into a list of alternatives. Returns undefined if a group has a quantifier, or if there
 * are too many.
 */
function alternativesOf(tokens: readonly string[]): string[][] | undefined {
  const open: { done: string[][]; current: string[][] }[] = [];
  let group = { done: [] as string[][], current: [[]] as string[][] };
  for (const [at, token] of tokens.entries()) {
    if (token === '(' || token === '(?:') {
      open.push(group);
      group = { done: [], current: [[]] };
    } else if (token === '|') group = { done: [...group.done, ...group.current], current: [[]] };
    else if (token === ')') {
      const [outer, inner] = [open.pop(), [...group.done, ...group.current]];
      if (outer === undefined || /^[*+?{]/.test(tokens[at + 1] ?? '')) return undefined;
      group = { ...outer, current: outer.current.flatMap((start) => inner.map((rest) => [...start, ...rest])) };
    } else for (const alternative of group.current) alternative.push(token);
    if (group.done.length + group.current.length > MAX_ALTERNATIVES) return undefined;
  }
  return [...group.done, ...group.current];
}

function networksOfOne([start, ...tokens]: readonly string[]): string[] | undefined {
  if (start !== '^') return undefined;
  const text = tokens.join('');
  const literal = text.slice(0, -1);
  if (text.endsWith('$') && isIPv6(literal)) return canonicalAddress(literal) === literal ? [literal] : undefined;
  const body = text.replace(/(?<!\\)(?:\.\*|(?<=\\\.)\.\+)\$?$/, '');
  const parts = body.replace(/\$$/, '').split('\\.');
  // A pattern without a dot could also match an IPv6 address.
  if (parts.length < 2 || parts.length > 4) return undefined;
  if (!parts.every((part) => !/^[*+?{]/.test(part) && regexTokens(part).every((token) => DIGIT_TOKEN.test(token))))
    return undefined;
  const isOpen = !body.endsWith('$');
  if (!isOpen && parts.length < 4) return [];
  const octets = parts.map((part, at) => {
    const pattern = new RegExp(`^${part}${isOpen && at === parts.length - 1 ? '' : '$'}`);
    return OCTETS.filter((octet) => pattern.test(String(octet)));
  });
  while (octets.length > 1 && octets.at(-1)?.length === OCTETS.length) octets.pop();
  const last = octets.pop() ?? [];
  let prefixes: number[][] = [[]];
  for (const choices of octets) {
    if (prefixes.length * choices.length > MAX_NETWORKS) return undefined;
    prefixes = prefixes.flatMap((prefix) => choices.map((octet) => [...prefix, octet]));
  }
  return prefixes.flatMap((prefix) =>
    blocksOf(last).map(([octet, bits]) => {
      const address = [...prefix, octet, 0, 0, 0].slice(0, 4).join('.');
      const length = prefix.length * 8 + bits;
      return length === 32 ? address : `${address}/${length}`;
    }),
  );
}

/**
 * Returns the fewest aligned ranges that cover these values of an octet. Each is given as its first value and its
 * prefix length.
 */
function blocksOf(values: readonly number[], first = 0, bits = 0): [first: number, bits: number][] {
  const size = 256 >> bits;
  const count = values.filter((value) => value >= first && value < first + size).length;
  if (count === 0 || count === size) return count === 0 ? [] : [[first, bits]];
  return [...blocksOf(values, first, bits + 1), ...blocksOf(values, first + size / 2, bits + 1)];
}
