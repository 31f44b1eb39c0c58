import { type Item, itemsOf, type Place, syntaxError, textOf, type Value } from './syntax.ts';
import type { Token, Tokens } from './tokens.ts';

export const MAX_DEPTH = 32;
/**
 * The limit on the total size of all values built with `+`. Adding a variable to itself doubles it, so without a limit
 * a few lines could exhaust the memory.
 */
const MAX_ADDED = 4_000_000;

/** Reads values: strings, numbers, arrays, variables and their sums. */
export class Expressions {
  readonly #lookUp: (name: Token) => Value;
  #added = 0;

  constructor(lookUp: (name: Token) => Value) {
    this.#lookUp = lookUp;
  }

  read(tokens: Tokens, depth = 0): Value {
    if (depth > MAX_DEPTH) syntaxError(tokens.current, `arrays may be nested ${MAX_DEPTH} deep`);
    let value = this.#term(tokens, depth);
    for (let place = tokens.current; tokens.skip('+'); place = tokens.current) {
      value = this.add(value, this.#term(tokens, depth), place);
    }
    return value;
  }

  add(left: Value, right: Value, place: Place): Value {
    if (typeof left === 'number' && typeof right === 'number') return left + right;
    if ((typeof left === 'object') !== (typeof right === 'object'))
      syntaxError(place, 'an array can be added only to an array');
    const sum = typeof left === 'object' ? distinct([...left, ...itemsOf(right)], place) : textOf(left) + textOf(right);
    this.#added += sum.length;
    if (this.#added > MAX_ADDED) syntaxError(place, 'the values that are joined with + grow too large');
    return sum;
  }

  #term(tokens: Tokens, depth: number): Value {
    const start = tokens.current;
    if (start.kind === 'text') return tokens.take().text;
    if (start.kind === 'word')
      return /^-?\d+$/.test(start.text) ? Number(tokens.take().text) : this.#lookUp(tokens.take());
    if (!tokens.skip('(')) tokens.unexpected('a value');
    const items: Item[] = [];
    while (!tokens.skip(')')) {
      if (tokens.skip(',')) continue;
      const first = this.read(tokens, depth + 1);
      items.push(tokens.skip('=>') ? { key: textOf(first), value: this.read(tokens, depth + 1) } : { value: first });
      if (!tokens.skip(',') && tokens.current.text !== ')') tokens.unexpected('"," or ")"');
    }
    return distinct(items, start);
  }
}

function distinct(items: readonly Item[], place: Place): readonly Item[] {
  const keys = items.flatMap(({ key }) => key?.toLowerCase() ?? []);
  return new Set(keys).size === keys.length ? items : syntaxError(place, 'an array has the same key twice');
}
