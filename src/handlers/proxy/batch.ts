/**
 * Returns a function that defers `run` until the event loop has read all pending input. Running one step for
 * many requests in a row is faster than running each request's steps in turn, and it wakes the peers less
 * often. `run` must not throw.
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
