import { setImmediate as nextTurn } from 'node:timers/promises';

/** Slices are short, because a proxied request needs several turns of the event loop and waits for one slice in each. */
const SLICE_MS = 0.5;
/** The clock is read only after this many steps, because reading it costs more than most steps do. */
const STEPS = 128;

/** Visits every item, and lets the event loop run about twice a millisecond. */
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
