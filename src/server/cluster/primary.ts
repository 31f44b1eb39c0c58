import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import { codeOf, messageOf } from '../../errors.ts';
import type { Counts } from '../../gateway/statistics.ts';
import type { HeldSocket } from '../../http/held-socket.ts';
import type { Logger } from '../../log/logger.ts';
import { standardSink } from '../../log/sink.ts';
import { redirectedOutput } from '../../log/standard-stream.ts';
import { memoryLedgers } from '../../state/memory/ledgers.ts';
import type { Change, Serving } from '../serving.ts';
import { WorkerProcess } from './worker-process.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;

/**
 * A worker logs through the primary, so the files that receive the primary's output are added to those it must not
 * serve.
 */
function forWorker(config: Config, isAuditedElsewhere: boolean): Config {
  return { ...config, isAuditedElsewhere, secretFiles: [...config.secretFiles, ...redirectedOutput()] };
}

/** Starts the workers, and replaces each one that dies. `sockets` are the listeners' sockets, if root has bound them. */
export async function startWorkers(first: Config, log: Logger, sockets?: readonly HeldSocket[]): Promise<Serving> {
  standardSink(1).onLoss = (lines) => log.warn({ lines }, 'access log lines were dropped: stdout was slow or full');
  const ledgers = memoryLedgers(Date.now);
  const workers = new Set<WorkerProcess>();
  const retired: Counts[] = [];
  let config = first;
  let closed = false;
  /**
   * This promise is pending during a reload, so that no worker starts with a configuration that is about to be
   * replaced.
   */
  let reloading: Promise<void> | undefined;

  async function add(isAuditedElsewhere: boolean): Promise<readonly string[]> {
    const worker = new WorkerProcess(
      ledgers,
      sockets?.map(({ fd }) => fd),
    );
    workers.add(worker);
    worker.exited.then(() => {
      workers.delete(worker);
      if (worker.counts) retired.push(worker.counts);
    });
    const urls = await worker.start(forWorker(config, isAuditedElsewhere)).catch(async (error: unknown) => {
      await worker.stop(0);
      throw error;
    });
    log.info({ pid: worker.pid }, 'worker started');
    worker.exited.then((exit) => replace(worker.pid, exit));
    return urls;
  }

  async function replace(pid: number | undefined, exit: number | string): Promise<void> {
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      await sleep(pause);
      while (reloading) await reloading;
      if (closed) return;
      if (pause === FIRST_PAUSE_MS) log.error({ pid, exit }, 'a worker ended, and is replaced');
      try {
        return void (await add(true));
      } catch (error) {
        log.error({ detail: messageOf(error) }, 'cannot start a worker');
      }
    }
  }

  async function prepare(next: Config): Promise<Change> {
    let release = (): void => {};
    reloading = new Promise((resolve) => {
      release = resolve;
    });
    const asked = [...workers];
    const finish = async (step: 'commit' | 'discard'): Promise<void> => {
      if (step === 'commit') config = next;
      reloading = undefined;
      release();
      await Promise.allSettled(asked.map((worker) => worker.call(step)));
    };
    const preparing = asked.map((worker, index) => worker.prepare(forWorker(next, index > 0)));
    for (const result of await Promise.allSettled(preparing)) {
      if (result.status === 'fulfilled' || codeOf(result.reason) === 'process-gone') continue;
      await finish('discard');
      throw result.reason;
    }
    return { commit: () => finish('commit'), discard: () => finish('discard') };
  }

  async function renew(listen: Config['listen']): Promise<void> {
    config = { ...config, listen };
    await Promise.all([...workers].map((worker) => worker.renew(listen)));
  }

  const certificates = async () => (await Promise.all([...workers].map((worker) => worker.certificates()))).flat();

  async function overview(): ReturnType<Serving['overview']> {
    const [asked, gone] = [[...workers], [...retired]];
    const snapshots = await Promise.all(asked.map((worker) => worker.snapshot()));
    const silent = asked.flatMap((worker, index) => (snapshots[index] ? [] : (worker.counts ?? [])));
    return { snapshots: snapshots.filter((snapshot) => snapshot !== undefined), retired: [...gone, ...silent] };
  }

  async function close(graceMs: number): Promise<void> {
    closed = true;
    for (const socket of sockets ?? []) socket.close();
    await Promise.all([...workers].map((worker) => worker.stop(graceMs)));
  }

  try {
    // One worker starts first, so that a problem is reported once, and a new store is set up by one process.
    const urls = await add(false);
    await Promise.all(Array.from({ length: config.workers - 1 }, () => add(true)));
    return { urls, prepare, renew, certificates, overview, close };
  } catch (error) {
    await close(0);
    throw error;
  }
}
