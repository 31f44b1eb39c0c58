import { expect, it } from 'vitest';
import { MemoryNonces } from '../../src/state/memory/nonces.ts';

it('refuses a count that has left its window, instead of taking it for new', () => {
  const ledger = new MemoryNonces(() => 0);
  const use = (count) => ledger.use({ nonce: 'n', expires: 10, count });
  expect([1, 256, 1, 257, 1, 2, 2, 0xffffffff, 257].map(use).join(' ')).toBe(
    'first first seen first forgotten first seen first forgotten',
  );
});

it('makes nothing replayable when it is full', () => {
  const ledger = new MemoryNonces(() => 0, 4);
  const use = (n) => ledger.use({ nonce: `n${n}`, expires: 1000 + n, count: 1 });
  const all = [...Array(20).keys()];
  expect(all.map(use)).toEqual(all.map(() => 'first'));
  const again = all.map(use);
  expect(new Set(again)).toEqual(new Set(['forgotten', 'seen']));
  expect(again.filter((result) => result === 'seen').length).toBeLessThanOrEqual(4);
});
