import { messageOf } from '../errors.ts';
import { type Finding, failure, type Probe, UNREACHABLE_CURE } from '../probe.ts';

const TIMEOUT_MS = 10_000;
const AT_ONCE = 8;

export type Line = Finding & Pick<Probe, 'kind' | 'subject'>;

/** Runs several probes at a time. The lines keep the order of the probes, no matter which probe finishes first. */
export async function runProbes(probes: readonly Probe[]): Promise<Line[]> {
  const lines: Line[][] = [];
  // The loops share one iterator, so each probe is taken once.
  const queue = probes.entries();
  async function work(): Promise<void> {
    for (const [index, probe] of queue) {
      const { kind, subject } = probe;
      lines[index] = (await runWithTimeout(probe)).map((finding) => ({ kind, subject, ...finding }));
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return lines.flat();
}

async function runWithTimeout(probe: Probe): Promise<Finding[]> {
  const { timeout = TIMEOUT_MS } = probe;
  const ended = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<Finding[]>((resolve) => {
    timer = setTimeout(resolve, timeout, [failure(`no answer within ${timeout} ms`, UNREACHABLE_CURE)]);
  });
  try {
    return await Promise.race([probe.run(ended.signal), late]);
  } catch (error) {
    return [failure(messageOf(error), 'correct that, and run doctor again')];
  } finally {
    clearTimeout(timer);
    ended.abort();
  }
}
