import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { CONDITIONS } from '../../bench/route-kinds.js';
import { firstHiding, hides } from '../../src/config/route-shadowing.ts';
import { conditions } from '../../src/config/schema/conditions.ts';
import { holds } from '../fuzz/settings.js';
import { tables } from '../support/route-tables.js';

it('finds the hidden routes that a comparison of every pair finds', async () => {
  await holds(
    150,
    fc.property(tables, (table) => {
      const expected = table.map((inner, at) => table.slice(0, at).findIndex((outer) => hides(outer, inner)));
      expect(firstHiding(table).map((position) => position ?? -1)).toEqual(expected);
    }),
  );
});

it.each(Object.entries(CONDITIONS))('compares few pairs of 1,000 routes that differ in %s', (_, conditionsOf) => {
  const table = Array.from({ length: 1001 }, (_, i) => conditions.parse(conditionsOf(i === 1000 ? 500 : i)));
  const compare = vi.fn(hides);
  expect(firstHiding(table, compare)).toEqual([...Array(1000).fill(undefined), 500]);
  expect(compare.mock.calls.length).toBeLessThan(5 * table.length);
});
