import { getOrCreate } from '../get-or-create.ts';
import { addressBits, type Network } from '../http/networks.ts';
import { EDGE, SubstringTrie } from '../text/substring-trie.ts';

/** One requirement of a rule: one of the query's texts for `field` must contain one of the `keys`. */
export interface Term<Field> {
  readonly field: Field;
  readonly keys: readonly string[];
}

export const prefixKey = (text: string): string => EDGE + text;
export const exactKey = (text: string): string => EDGE + text + EDGE;
export const hostKey = (pattern: string): string => (pattern[0] === '*' ? pattern.slice(1) + EDGE : exactKey(pattern));
/** The key of a network. It is found in the text that `addressBits` makes of an address inside that network. */
export const networkKey = (network: Network): string => prefixKey(addressBits(network));

export interface Query<Field> {
  textsOf(field: Field): readonly string[];
  /** Tests a rule that the prefilter could not exclude. */
  matches(position: number): boolean;
}

interface Rule<Field> {
  readonly position: number;
  /** The terms by which the rule has not been indexed yet. */
  readonly terms: readonly Term<Field>[];
  /** The number of places in the index that hold the rule. */
  readonly copies: number;
}

interface Branch<Field> {
  /** The rules that are tried one by one, in order. */
  readonly positions: readonly number[];
  readonly tries?: readonly (readonly [Field, SubstringTrie<Branch<Field>>])[];
}

/** Testing this many rules one by one is as fast as looking them up in an index. */
const FEW_RULES = 8;
/** Without this limit, a rule with several long lists would be indexed under every combination of their values. */
const MAX_COPIES = 64;

/**
 * Finds the first of many rules that matches a query, and tests only the rules that could match. Each rule is indexed
 * by its rarest term. If many rules share that term, they are indexed again by their next rarest term.
 */
export class Prefilter<Field> {
  readonly #size: number;
  readonly #root: Branch<Field>;

  constructor(termsByRule: readonly (readonly Term<Field>[])[]) {
    this.#size = termsByRule.length;
    this.#root = branchOf(termsByRule.map((terms, position) => ({ position, terms, copies: 1 })));
  }

  /** Returns the position of the first rule that matches, or `end` if no rule before that position matches. */
  first(query: Query<Field>, end = this.#size): number {
    return search(this.#root, query, end);
  }
}

function search<Field>({ positions, tries }: Branch<Field>, query: Query<Field>, end: number): number {
  let best = end;
  for (const position of positions) {
    if (position >= best) break;
    if (query.matches(position)) best = position;
  }
  if (tries === undefined) return best;
  for (const [field, trie] of tries) {
    for (const text of query.textsOf(field)) {
      for (const branch of trie.find(text)) best = search(branch, query, best);
    }
  }
  return best;
}

function branchOf<Field>(rules: readonly Rule<Field>[]): Branch<Field> {
  if (rules.length <= FEW_RULES) return { positions: rules.map(({ position }) => position) };
  const frequencyOf = frequencies(rules);
  const positions: number[] = [];
  const filed = new Map<Field, Map<string, Rule<Field>[]>>();
  for (const { position, terms, copies } of rules) {
    // A term that every rule has would exclude nothing, so the chosen term must be rarer than that.
    let [rarest, least]: [Term<Field> | undefined, number] = [undefined, rules.length];
    for (const term of terms) {
      if (copies > 1 && term.keys.length > 1 && copies * term.keys.length > MAX_COPIES) continue;
      const frequency = frequencyOf(term);
      if (frequency < least) [rarest, least] = [term, frequency];
    }
    if (rarest === undefined) {
      positions.push(position);
      continue;
    }
    const rule = { position, terms: terms.filter((term) => term !== rarest), copies: copies * rarest.keys.length };
    const byKey = getOrCreate(filed, rarest.field, () => new Map<string, Rule<Field>[]>());
    for (const key of rarest.keys) getOrCreate(byKey, key, () => []).push(rule);
  }
  const tries = [...filed].map(([field, byKey]) => {
    const trie = new SubstringTrie<Branch<Field>>();
    for (const [key, sharing] of byKey) trie.set(key, branchOf(sharing));
    return [field, trie] as const;
  });
  return { positions, tries };
}

/** Returns a function that counts how many rules have a term's keys, averaged over those keys. */
function frequencies<Field>(rules: readonly Rule<Field>[]): (term: Term<Field>) => number {
  const counts = new Map<Field, Map<string, number>>();
  for (const { terms } of rules) {
    for (const { field, keys } of terms) {
      const byKey = getOrCreate(counts, field, () => new Map<string, number>());
      for (const key of keys) byKey.set(key, (byKey.get(key) ?? 0) + 1);
    }
  }
  return ({ field, keys }) => keys.reduce((sum, key) => sum + (counts.get(field)?.get(key) ?? 0), 0) / keys.length;
}
