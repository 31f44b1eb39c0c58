import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { KINDS } from '../../bench/route-kinds.js';
import { parseInBatches } from '../../src/config/yaml/parse.ts';
import { parseYaml } from '../../src/config/yaml/read.ts';
import { extractSimpleItems } from '../../src/config/yaml/simple-items.ts';
import { holds, textOf } from '../fuzz/settings.js';
import { load, reported } from './support.js';

const range = (length) => Array.from({ length }, (_, i) => i);
const routes = range(200).map((i) => ({ path: `/${i}/`, auth: 'none' }));

function outcome(text, batchSize) {
  try {
    return parseYaml('gate.yaml', { text, encoding: 'utf-8' }, batchSize);
  } catch ({ problems, message }) {
    return { refused: problems ?? message };
  }
}

it.each([
  ['a list', stringify({ routes })],
  ['a list that is not indented', stringify({ routes }, { indentSeq: false })],
  ['a mapping', stringify({ upstreams: Object.fromEntries(routes.map((route, i) => [`u${i}`, route])) })],
  ['JSON', JSON.stringify({ routes })],
])('parses %s a few entries at a time', (_, text) => {
  const taken = [];
  parseInBatches(text, (entry) => taken.push(entry), 10);
  expect(taken.length).toBeGreaterThan(180);
  expect(outcome(text, 10).value).toEqual(parse(text));
});

const BLOCK_ITEMS = ['- a: 1\n  b: [x, y]', '- &a { k: 1 }', '- *a', '- <<: *a\n  k: 2', '- k: &b [1]', '- k: *b'];
const RARE_ITEMS = [
  ...['# comment', '', '- k: |+\n    text\n', '- - 1\n  - 2', '- {}', '- k:\n   # comment', '- &a\n  j: 3', '- 7'],
  ...['- k: 1\n  k: 2', '- k: !!str 1', '- !!set { a }', '- __proto__: { k: 1 }', '- k: "a\n   b"'],
  ...['- [a', '- k: *c', '- k: a: b', '\t- a', '- <<: 1', '- { a: 1,\n b: 2 }', '- { a: 1 }: b'],
];
const FLOW_ITEMS = ['{ a: 1 }', '[1, 2]', '&a { k: 1 }', '*a', '{ <<: *a }', 'k: { a: 1 }', '{ a: 1,\n  b: 2 }', '7'];
const mostly = (common, rare) =>
  fc.array(fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...common) }, fc.constantFrom(...rare)), { minLength: 5 });
const sections = fc.oneof(
  mostly(BLOCK_ITEMS, RARE_ITEMS).map((items) => `\n${items.join('\n')}`),
  mostly(BLOCK_ITEMS, RARE_ITEMS).map((items) => `\n${items.join('\n')}`.replaceAll('\n', '\n  ')),
  mostly(FLOW_ITEMS, ['', '{ a: 1 } { b: 2 }', '[a]: 1', '{\n}', '{ a,\nb }']).map(
    (items) => ` [${items.join(',\n  ')}]`,
  ),
);
const documents = sections.map((section) => `first: [&a { k: 0 }, &b 0]\nroutes:${section}\nlast: [*a, *b]\n`);

it('gives the same values, lines and problems in batches as in one piece', async () => {
  await holds(
    600,
    fc.property(documents, (text) => {
      const whole = outcome(text, Number.POSITIVE_INFINITY);
      expect(outcome(text, 1)).toEqual(whole);
      if (whole.problems?.length === 0 && !text.includes('!!set'))
        expect(whole.value).toEqual(parse(text, { merge: true }));
    }),
  );
});

it.each([
  ['indented', (table) => stringify({ routes: table })],
  ['not indented', (table) => stringify({ routes: table }, { indentSeq: false })],
  [
    'in brackets',
    (table) =>
      `routes:\n${table.map((route) => `- ${stringify(route, { collectionStyle: 'flow', lineWidth: 0 })}`).join('')}`,
  ],
])('reads ordinary routes that are %s without the library', (_, write) => {
  const table = range(55).map(KINDS['All conditions and handlers']);
  const text = write(table);
  expect([...extractSimpleItems(text).runs.values()].flat().length).toBeGreaterThanOrEqual(45);
  expect(outcome(text, 1)).toEqual(outcome(text, Number.POSITIVE_INFINITY));
  expect(outcome(text, 1).value).toEqual({ routes: table });
});

it.each(['routes: |\n', 'k: "\nroutes:\n', 'k: [\nroutes:\n'])('takes no item out of what starts with %j', (start) => {
  const text = `${start}  - a: 1\n  - b: 2\n${start.includes('"') ? '  "' : ''}\n`;
  expect(outcome(text, 1)).toEqual(outcome(text, Number.POSITIVE_INFINITY));
});

const PIECES = String.raw`a b true True null ~ 0 1 01 0x1 0o7 1e3 . 1.2 _ - ? : , # ' " '' \ [ ] { } / ( $ & * | > é`;
const scalars = fc.oneof(fc.constantFrom('a', '1', '"a b"'), textOf([...PIECES.split(' '), ' ', ': ', ' #'], 4));
const values = fc.oneof(
  scalars,
  fc.tuple(scalars, scalars).map(([a, b]) => `[${a}, ${b}]`),
  fc.tuple(scalars, scalars).map(([a, b]) => `{ k: ${a}, j: [${b}] }`),
);
const rows = fc
  .tuple(fc.constantFrom(0, 1, 2, 2, 2, 4, 4, 6), fc.constantFrom('', '- ', '-  ', 'k: ', 'j: ', '- k: '), values)
  .map(([indent, start, value]) => ' '.repeat(indent) + start + value);
const items = fc
  .tuple(
    fc.constantFrom('- ', '- a: ', '- a:\n  - ', '- a:\n    k: ', '- a: # c\n# c\n\n    - '),
    values,
    fc.array(rows, { maxLength: 2 }),
  )
  .map(([start, value, more]) => [start + value, ...more].join('\n'));

it('reads a simple item as the library does, and leaves it every other', async () => {
  await holds(
    2000,
    fc.property(items, fc.constantFrom('\n', '\n  '), (item, lineBreak) => {
      const text = `routes:${`\n- first: 1\n${item}\n- last: 1`.replaceAll('\n', lineBreak)}\nend: 1\n`;
      expect(outcome(text, 1)).toEqual(outcome(text, Number.POSITIVE_INFINITY));
    }),
  );
});

it('names the line of a problem deep in a long list', () => {
  const text = stringify({ routes: routes.with(100, { path: '/100/', auth: 'nobody' }) });
  expect(reported(() => load(text))).toEqual([expect.stringMatching(/^gate\.yaml:203: routes\[100\]\.auth: /)]);
});

it('loads a file of over 4 MiB in which over 10,000 routes use one anchor', () => {
  const rest = range(10_500).map((i) => `- { <<: *a, path: /${i}/ } # ${'x'.repeat(400)}\n`);
  const { config } = load(`routes:\n- &a { path: /a/, auth: none, timeout: 5 }\n${rest.join('')}`);
  expect(config.routes.at(-1)).toMatchObject({ line: 10_502, timeout: 5000, conditions: { path: '/10499/' } });
});

it.each([
  ['lists', 'x', (alias) => `[${Array(10).fill(alias)}]`],
  ['a long text', 'x'.repeat(1_000_000), (alias) => `[${Array(3).fill(alias)}]`],
])('refuses aliases that multiply %s beyond the limit', (_, first, repeat) => {
  const levels = range(8).map((i) => `- &a${i + 1} ${repeat(`*a${i}`)}\n`);
  expect(() => load(`routes:\n- &a0 ${first}\n${levels.join('')}`)).toThrow('exceeds 32 levels or 5000000 values');
});
