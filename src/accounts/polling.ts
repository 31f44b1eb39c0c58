/**
 * Runs `task` at an interval, and skips a turn while the last run is still under way. A run that fails is ignored, so the
 * task logs what is worth logging. Returns the function that stops the polling.
 */
export function startPolling(
  intervalMs: number,
  task: () => Promise<unknown>,
  { startsAtOnce = false } = {},
): () => void {
  let isBusy = false;
  const poll = async (): Promise<void> => {
    if (isBusy) return;
    isBusy = true;
    await task().catch(() => {});
    isBusy = false;
  };
  const timer = setInterval(poll, intervalMs).unref();
  if (startsAtOnce) void poll();
  return () => clearInterval(timer);
}
