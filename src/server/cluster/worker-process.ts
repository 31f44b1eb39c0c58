import { type ChildProcess, fork } from 'node:child_process';
import cluster from 'node:cluster';
import { createRequire } from 'node:module';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import { TicketgateError } from '../../errors.ts';
import type { Counts, Snapshot } from '../../gateway/statistics.ts';
import { standardSink } from '../../log/sink.ts';
import type { Ledgers } from '../../state/ledgers.ts';
import type { ServedCertificate } from '../served-certificate.ts';
import { type Caller, openChannel } from './channel.ts';
import type { PrimaryMethods, WorkerMethods } from './protocol.ts';
import { closeUnansweredConnections } from './unanswered-connections.ts';

const ANSWER_MS = 2000;
const PREPARE_MS = 60_000;
/** The time that a worker gets after the drain, to close its stores and logs. */
const KILL_MS = 3000;
const PROGRAM = createRequire(import.meta.url).resolve('#dist/server/cluster/worker.js');
const STDIO = ['ignore', 'pipe', 'pipe', 'ipc'] as const;

/** One worker, as the primary sees it. */
export class WorkerProcess {
  readonly pid: number | undefined;
  readonly call: Caller<WorkerMethods>;
  /** The exit code, or the signal. */
  readonly exited: Promise<number | string>;
  /** The counts from the worker's last snapshot. */
  counts: Counts | undefined;
  readonly #listening: Promise<void>;
  readonly #ledgers: Ledgers;
  #started: Promise<readonly string[]> | undefined;
  readonly #kill: () => void;
  readonly #fds: readonly number[] | undefined;

  constructor(ledgers: Ledgers, fds?: readonly number[]) {
    const child = forkWorker(fds);
    this.#fds = fds?.map((_, index) => STDIO.length + index);
    this.pid = child.pid;
    this.#ledgers = ledgers;
    this.#kill = () => child.kill('SIGKILL');
    relayLines(child.stdout, 1);
    relayLines(child.stderr, 2);
    // Sending to a worker that has just died causes this error. The exit is reported separately.
    child.on('error', () => {});
    this.exited = new Promise((resolve) => child.once('close', (code, signal) => resolve(signal ?? code ?? 0)));
    let hello = (): void => {};
    this.#listening = new Promise((resolve) => {
      hello = resolve;
    });
    const methods: PrimaryMethods = {
      hello,
      useNonce: (use) => ledgers.nonces.use(use),
      firstCnonce: (nonce) => ledgers.nonces.firstCnonce(nonce),
      recordGuess: (guess, step) => ledgers.guesses.record(guess, step),
      beginBind: ledgers.binds.begin,
      refuseBind: ledgers.binds.refuse,
      withdrawBind: ledgers.binds.withdraw,
      reportUpload: ledgers.uploads.report,
      findUpload: ledgers.uploads.find,
      addAddress: ledgers.addresses.add,
      findAddress: ledgers.addresses.find,
      nextTurn: ledgers.addresses.nextTurn,
    };
    this.call = openChannel<WorkerMethods>(child, methods);
  }

  /** Returns the listeners' URLs. */
  start(config: Config): Promise<readonly string[]> {
    this.#started = this.#start(config);
    return this.#started;
  }

  /**
   * Prepares a reload. A worker that hangs is killed, so that it can neither block the reload nor keep old rules in
   * force.
   */
  async prepare(config: Config): Promise<void> {
    const deadline = setTimeout(this.#kill, PREPARE_MS);
    try {
      await this.#started;
      await this.call('prepare', config);
    } finally {
      clearTimeout(deadline);
    }
  }

  async #start(config: Config): Promise<readonly string[]> {
    const ended = await Promise.race([this.#listening, this.exited]);
    if (ended !== undefined) throw new TicketgateError('process-gone', `A worker ended at its start, with ${ended}.`);
    return this.call('start', config, await this.#ledgers.nonces.key(), this.#fds);
  }

  /** Returns undefined if the worker does not answer soon. */
  async snapshot(): Promise<Snapshot | undefined> {
    const snapshot = await ifAnsweredSoon(this.call('snapshot'));
    this.counts = snapshot?.counts ?? this.counts;
    return snapshot;
  }

  /**
   * Sends new certificates to the worker, even if it is slow or still starting. The wait for its reply has a short
   * timeout.
   */
  async renew(listen: Config['listen']): Promise<void> {
    await ifAnsweredSoon(Promise.resolve(this.#started).then(() => this.call('renew', listen)));
  }

  async certificates(): Promise<readonly ServedCertificate[]> {
    return (await ifAnsweredSoon(Promise.resolve(this.#started).then(() => this.call('certificates')))) ?? [];
  }

  async stop(graceMs: number): Promise<void> {
    const deadline = setTimeout(this.#kill, graceMs + KILL_MS);
    this.#listening.then(() => this.call('stop', graceMs)).catch(() => {});
    await this.exited;
    clearTimeout(deadline);
  }
}

const ifAnsweredSoon = <Answer>(answer: Promise<Answer>): Promise<Answer | undefined> =>
  Promise.race([answer.catch(() => undefined), sleep(ANSWER_MS, undefined, { ref: false })]);

/**
 * node:cluster closes a port when its last worker dies, and a primary that has given up root could not bind it again.
 * So sockets that root has bound are inherited, and each worker accepts on them itself.
 */
function forkWorker(fds: readonly number[] | undefined): ChildProcess {
  if (fds) return fork(PROGRAM, [], { serialization: 'advanced', stdio: [...STDIO, ...fds] });
  cluster.setupPrimary({ exec: PROGRAM, args: [], serialization: 'advanced', stdio: [...STDIO] });
  // node:cluster's Worker emits the errors of its process again.
  const child = cluster.fork().on('error', () => {}).process;
  closeUnansweredConnections(child);
  return child;
}

/** Relays a worker's output line by line, because large writes from several processes to one pipe would interleave. */
function relayLines(stream: Readable | null, fd: 1 | 2): void {
  let rest = '';
  stream?.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) standardSink(fd).write(`${line}\n`);
  });
}
