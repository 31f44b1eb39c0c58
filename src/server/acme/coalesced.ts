/**
 * Runs one `task` at a time, however many callers ask. Those that come during a run share the next one, so the run
 * that a caller waits for has begun after its call.
 */
export function coalesced(task: () => Promise<void>): () => Promise<void> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<void> | undefined;
  return () => {
    if (next) return next;
    next = last.then(() => {
      next = undefined;
      return task();
    });
    last = next.catch(() => {});
    return next;
  };
}
