/**
 * Returns a function that batches its callers: all calls in one turn of the event loop share one run of `load`, at the
 * end of that turn. So no caller gets a result that is older than its call, and a busy server loads once for many
 * requests.
 */
export function oncePerTurn<Result>(load: () => Promise<Result>): () => Promise<Result> {
  let next: Promise<Result> | undefined;
  return () => {
    next ??= new Promise((resolve) => setImmediate(resolve)).then(() => {
      next = undefined;
      return load();
    });
    return next;
  };
}
