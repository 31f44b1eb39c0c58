import { getOrCreate } from '../get-or-create.ts';
import { addressBits, type Network } from '../http/networks.ts';
import { EDGE, SubstringTrie } from '../text/substring-trie.ts';

/** Something that a rule requires of a query: a text of this field contains one of the keys. */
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
  /** The terms under which the rule has not been filed yet. */
  readonly terms: readonly Term<Field>[];
  /** In how many places the rule has been filed. */
  readonly copies: number;
}

interface Branch<Field> {
  /** The rules that are tried one by one, in order. */
  readonly positions: readonly number[];
  readonly tries?: readonly (readonly [Field, SubstringTrie<Branch<Field>>])[];
}

/** To try this many rules costs no more than to look them up. */
const FEW_RULES = 8;
/** A rule with several long lists would otherwise be filed under every combination of their values. */
const MAX_COPIES = 64;

/**
 * Finds the first of many rules that matches a query, and tries only those that could. Each rule is filed under its
 * rarest term. Where many rules share that term, they are filed again under their next rarest.
 */
export class Prefilter<Field> {
  readonly #size: number;
  readonly #root: Branch<Field>;

  constructor(termsByRule: readonly (readonly Term<Field>[])[]) {
    this.#size = termsByRule.length;
    this.#root = branchOf(termsByRule.map((terms, position) => ({ position, terms, copies: 1 })));
  }

  /** The position of the first rule that matches, or `end` if none before that does. */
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
    // A term that all rules have tells none apart.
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

/** Tells how many of the rules have a term's keys, on average. */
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
