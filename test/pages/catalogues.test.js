import { describe, expect, it } from 'vitest';
import { catalogueFile, compare, merge, readTranslations, TRANSLATED } from '../../scripts/texts/catalogues.js';
import { parse, readSource, textsOf } from '../../scripts/texts/source.js';
import { unmarkedTextsOf } from '../../scripts/texts/unmarked.js';
import { LANGUAGES } from '../../src/pages/language.ts';
import { REASONS } from '../../src/reasons.ts';

const source = readSource();
const texts = textsOf(source);
/** `#{` stands for a template's value. */
const sample = (code, file = 'src/portal/page.ts') => [parse(file, code.replaceAll('#{', '${'))];
const mapOf = (object) => new Map(Object.entries(object));

describe('the catalogues (node scripts/texts.js keeps them)', () => {
  const problemsOf = (language) => compare(texts, readTranslations(catalogueFile(language)));

  it('are one for each language', () => expect(['en', ...TRANSLATED].sort()).toEqual(LANGUAGES.toSorted()));

  it.each(TRANSLATED)('%s has every text', (language) => expect(problemsOf(language).missing).toEqual([]));

  it.each(TRANSLATED)('%s has no stale text and no wrong placeholder', (language) =>
    expect(problemsOf(language)).toMatchObject({ stale: [], wrong: [] }),
  );

  it("are asked for the text of every reason, and for those of the browser's scripts", () =>
    expect([...texts.keys()]).toEqual(
      expect.arrayContaining([...Object.values(REASONS).map(([, text]) => text), 'Show password', 'Copied']),
    ));
});

it('no page has text that is not marked for translation', () => expect(unmarkedTextsOf(source)).toEqual([]));

describe('the script for translators', () => {
  it('lists a text with its element and its values', () =>
    expect([...textsOf(sample('html`<button>#{t`End #{a.b} of #{c(1)}`}</button>`'))]).toEqual([
      ['End {0} of {1}', [{ file: 'src/portal/page.ts', element: 'button', values: ['a.b', 'c(1)'] }]],
    ]));

  it.each([
    ['html`<p>Hello</p>`', 'Hello'],
    ['html`<input placeholder="All">`', 'All'],
    ["html`<p>#{a ? t`One` : 'Two'}</p>`", 'Two'],
    ['html`<img alt="#{a ?? \'Logo\'}">`', 'Logo'],
    ["t`It is #{a && 'late'}.`", 'late'],
    ["show({ title: 'Hello' })", 'Hello'],
    ["const problem = 'Try again later.'", 'Try again later.'],
    ["button.textContent = 'Copy'", 'Copy'],
  ])('finds the unmarked text in %s', (code, text) =>
    expect(unmarkedTextsOf(sample(code))).toEqual([`src/portal/page.ts: ${text}`]),
  );

  const wanted = textsOf(sample('[t`A #{a} #{b}`, t`B #{a}`, t`C`, t`D`]'));

  it('tells missing, stale and wrong texts apart', () =>
    expect(compare(wanted, mapOf({ 'A {0} {1}': '{1} a {0}', 'B {0}': 'b {1}', C: ' ', E: 'e' }))).toEqual({
      missing: ['D'],
      stale: ['E'],
      wrong: ['B {0}', 'C'],
    }));

  it('merges what fits, and drops what is stale', () =>
    expect(merge(wanted, mapOf({ 'B {0}': '{0}', C: 'old', E: 'e' }), mapOf({ 'B {0}': 'b', C: 'c', F: 'f' }))).toEqual(
      {
        merged: { 'B {0}': '{0}', C: 'c' },
        stale: ['F'],
        wrong: ['B {0}'],
      },
    ));
});
