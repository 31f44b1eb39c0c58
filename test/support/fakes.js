import { onTestFinished, vi } from 'vitest';

/** A logger that keeps its lines in `lines`. */
export function recordingLogger() {
  const lines = [];
  const method = (level) => (fields, msg) => lines.push({ level, ...fields, msg });
  return { lines, error: method('error'), warn: method('warn'), info: method('info'), debug: method('debug') };
}

/** A clock that runs with real time, and jumps with `advance(ms)`. */
export function movableClock() {
  let offset = 0;
  return Object.assign(() => Date.now() + offset, {
    advance(milliseconds) {
      offset += milliseconds;
    },
  });
}

/** Returns a function that moves `performance.now()` forward, for the current test. */
export function movableUptime() {
  const now = Object.getPrototypeOf(performance).now.bind(performance);
  let offset = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + offset);
  onTestFinished(() => spy.mockRestore());
  return (milliseconds) => {
    offset += milliseconds;
  };
}
