import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const rows = [...read('docs/explanation/asvs.md').matchAll(/^\| (\d\.\d\.\d+) \|.*\| (.*) \|$/gm)];

/** In each section of ASVS 5.0, the requirements of levels 1 and 2 come first. This is how many there are. */
const COUNTS = { 6: [3, 12, 4, 4, 5, 3, 0, 4], 7: [3, 4, 2, 5, 2, 2] };

it('docs/explanation/asvs.md has a row for each requirement', () => {
  const numbers = Object.entries(COUNTS).flatMap(([chapter, counts]) =>
    counts.flatMap((count, section) => Array.from({ length: count }, (_, at) => `${chapter}.${section + 1}.${at + 1}`)),
  );
  expect(rows.map(([, number]) => number)).toEqual(numbers);
});

it('each row names tests that exist, or says why it has none', () => {
  const missing = rows.flatMap(([, number, tests]) =>
    (tests.startsWith('None: ') ? [] : tests.split('; ')).flatMap((cited) => {
      const [, file, words] = /^`(.+)`: "(.+)"$/.exec(cited);
      return read(`test/${file}.test.js`).includes(words) ? [] : `${number} ${cited}`;
    }),
  );
  expect(missing).toEqual([]);
});
