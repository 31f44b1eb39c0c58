/** File times may lag behind the clock by this much. */
export const TIMESTAMP_SLACK_MS = 2000;
const REUSE_FACTOR = 20;
const MAX_REUSE_MS = 30_000;

/** Lets concurrent callers share a scan of the disk. Each caller gets the result of a scan that started after its call. */
export function coalesce<Result>(scan: () => Promise<Result>): () => Promise<Result> {
  let running: Promise<Result> | undefined;
  let next: Promise<Result> | undefined;
  const start = (): Promise<Result> => {
    next = undefined;
    running = scan().finally(() => {
      running = undefined;
    });
    return running;
  };
  return () => {
    if (next === undefined && running === undefined) return start();
    next ??= Promise.resolve(running).then(start, start);
    return next;
  };
}

/**
 * Wraps a scan that is too slow to run for every request. Its result is reused for 20 times as long as the scan took,
 * unless the caller's `changedAt` shows a change since the scan. `changedAt` is a file timestamp, so it is compared
 * with the system clock.
 */
export function reuseScan<Result>(scan: () => Promise<Result>): (changedAt: number) => Promise<Result> {
  let last: { result: Result; startedAt: number; expires: number } | undefined;
  const rescan = coalesce(async () => {
    const [startedAt, start] = [Date.now(), performance.now()];
    const result = await scan();
    const end = performance.now();
    last = { result, startedAt, expires: end + Math.min((end - start) * REUSE_FACTOR, MAX_REUSE_MS) };
    return result;
  });
  return async (changedAt) =>
    last && performance.now() < last.expires && changedAt < last.startedAt - TIMESTAMP_SLACK_MS
      ? last.result
      : rescan();
}
