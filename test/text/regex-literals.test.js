import fc from 'fast-check';
import { expect, it } from 'vitest';
import { requiredLiterals } from '../../src/text/regex-literals.ts';
import { EDGE } from '../../src/text/substring-trie.ts';
import { holds, textOf } from '../fuzz/settings.js';

it.each([
  [/^\/app\/[a-z]+\.php$/, [[`${EDGE}/app/`], [`.php${EDGE}`]]],
  [/(www\.)?sites?/, [['site']]],
  [/\.(?:png|jpg)/, [['png', 'jpg'], ['.']]],
  [/Admin/i, [['admin']]],
  [/a|\d/, []],
  [/(?!admin)/, []],
])('finds the literals of %s', (pattern, expected) => {
  expect(requiredLiterals(pattern)).toEqual(expected);
});

const PIECES =
  String.raw`a b A ab é . \. \d \b \x61 \u0061 \1 \c \k [ab] [^a] [)|] ^ $ | ? * + {0} {2} {0,1} { (a|b) (a|)
  (?:ab) (?<n>b) (?=a) (?!a) (?<!b) (^|b) ( )`.split(/\s+/);

function compiled(source, flags) {
  try {
    return new RegExp(source, flags);
  } catch {
    return undefined;
  }
}

it('never requires a literal that a matching text lacks', async () => {
  const texts = fc.array(textOf(['a', 'b', 'A', 'ab', 'é', 'É', '.', '1', '{', 'k'], 4), { minLength: 20 });
  await holds(
    3000,
    fc.property(textOf(PIECES, 5), fc.constantFrom('', 'i'), texts, (source, flags, candidates) => {
      const pattern = compiled(source, flags);
      fc.pre(pattern !== undefined);
      for (const text of candidates.filter((candidate) => pattern.test(candidate))) {
        const framed = EDGE + (flags ? text.toLowerCase() : text) + EDGE;
        const missing = requiredLiterals(pattern).filter((set) => !set.some((literal) => framed.includes(literal)));
        expect(missing).toEqual([]);
      }
    }),
  );
});
