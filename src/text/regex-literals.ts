import { OPTIONAL, QUANTIFIER, regexTokens } from './regex-tokens.ts';
import { EDGE } from './substring-trie.ts';

/** Sets of literals. A text can match only if it contains at least one literal of every set. */
type Literals = string[][];

const PLAIN_GROUP = /^\((?:\?:|\?<[^=!].*)?$/s;
const LITERAL = /^(?:\\[^\w\0]|[^.[\\\0])$/;
/** A longer pattern is not analysed, which also bounds the recursion. */
const MAX_SOURCE = 2000;

/**
 * Returns the literals that a text must contain to match the pattern. EDGE stands for the text's start or end. Syntax
 * that is not understood adds no literal, so the result may require too little but never too much. With `lowerCase`,
 * the result applies to the text in lower case.
 */
export function requiredLiterals({ source, flags }: RegExp, lowerCase = flags === 'i'): Literals {
  // The meaning of \k depends on the rest of the pattern.
  if (source.includes('\\k') || source.length > MAX_SOURCE || !(flags === '' || (flags === 'i' && lowerCase)))
    return [];
  const tokens = regexTokens(source);
  let at = 0;

  function alternatives(): Literals {
    const all = [sequence()];
    while (tokens[at++] === '|') all.push(sequence());
    if (all.length === 1) return all[0] ?? [];
    const shortest = (set: string[]) => Math.min(...set.map(({ length }) => length));
    const best = all.map((sets) => sets.toSorted((a, b) => shortest(b) - shortest(a))[0]);
    return best.every((set) => set !== undefined) ? [best.flat()] : [];
  }

  function sequence(): Literals {
    const sets: Literals = [];
    let run = '';
    const endRun = (next = ''): void => {
      if (run.replaceAll(EDGE, '') !== '') sets.push([lowerCase ? run.toLowerCase() : run]);
      run = next;
    };
    for (let token = tokens[at]; token !== undefined && token !== '|' && token !== ')'; token = tokens[at]) {
      at++;
      const inner = token.startsWith('(') ? alternatives() : undefined;
      const quantifier = QUANTIFIER.test(tokens[at] ?? '') ? tokens[at++] : undefined;
      const isRequired = !OPTIONAL.test(quantifier ?? '');
      if (inner) {
        if (isRequired && PLAIN_GROUP.test(token)) sets.push(...inner);
        endRun();
      } else if (token === '^') endRun(EDGE);
      else if (token === '$') {
        run += EDGE;
        endRun();
      } else {
        const isLiteral = isRequired && LITERAL.test(token) && !(lowerCase && /[^\0-\x7f]/.test(token));
        if (isLiteral) run += token.at(-1);
        if (!isLiteral || quantifier !== undefined) endRun();
      }
    }
    endRun();
    return sets;
  }

  return alternatives();
}
