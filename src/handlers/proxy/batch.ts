/**
 * Makes a function that defers `run` until the event loop has read all pending input. The same step for many requests
 * in a row is faster than each request's steps in turn, and wakes the peers less often. `run` must not throw.
 */
export function batched<Item>(run: (item: Item) => void): (item: Item) => void {
  let waiting: Item[] = [];
  function flush(): void {
    const items = waiting;
    waiting = [];
    for (const item of items) run(item);
  }
  return (item) => {
    if (waiting.push(item) === 1) setImmediate(flush);
  };
}
