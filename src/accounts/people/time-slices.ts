import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 2;
/** Asking the time costs more than most steps. */
const STEPS = 128;

/** Visits every item, and lets the event loop run every few milliseconds. */
export async function forEachInSlices<Item>(items: Iterable<Item>, visit: (item: Item) => unknown): Promise<void> {
  let steps = 0;
  let until = performance.now() + SLICE_MS;
  for (const item of items) {
    const pending = visit(item);
    if (pending instanceof Promise) await pending;
    if (++steps % STEPS !== 0 || performance.now() < until) continue;
    await nextTurn();
    until = performance.now() + SLICE_MS;
  }
}
