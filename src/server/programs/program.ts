import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { dirname, isAbsolute } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, TicketgateError } from '../../errors.ts';
import { SYSTEM_PATH } from '../../handlers/cgi/environment.ts';
import { ProcessGroup } from '../../handlers/cgi/process-group.ts';
import { type HeldSocket, holdSocket } from '../../http/held-socket.ts';
import { formatListenAddress, type ListenAddress } from '../../http/listen.ts';
import type { Logger } from '../../log/logger.ts';
import type { ProgramConfig } from './programs-of.ts';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 10_000;
/** During a longer pause the socket is closed, so that requests fail and do not queue. */
const LONGEST_QUEUE_MS = 1000;
/**
 * A run that lasts this long counts as healthy. PHP exits by itself after a few hundred requests, which can be very
 * soon.
 */
const SOUND_MS = { finished: 200, failed: 5000 };
const MAX_LOGGED_CHARS = 4096;

interface Run {
  readonly group: ProcessGroup;
  /** The exit code, or the signal. */
  readonly exited: Promise<number | string>;
}

/** One FastCGI program, kept running. Its socket stays open between two runs, so a restart loses no waiting request. */
export class Program {
  #config: ProgramConfig;
  readonly #log: Logger;
  readonly #stopping = new AbortController();
  #socket: HeldSocket | undefined;
  #run: Run | undefined;
  #supervising: Promise<void> | undefined;
  #isReplaced = false;

  constructor(config: ProgramConfig, log: Logger) {
    this.#config = config;
    this.#log = log;
  }

  get config(): ProgramConfig {
    return this.#config;
  }

  /** Rejects if the socket cannot be bound or the program cannot be run. */
  async start(): Promise<void> {
    await this.#launch();
    this.#supervising = this.#supervise();
  }

  /** Runs another command on the same socket. */
  replace(config: ProgramConfig): void {
    this.#config = config;
    this.#isReplaced = true;
    this.#run?.group.end();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#run?.group.end();
    await this.#supervising;
    this.#closeSocket();
  }

  get #fields() {
    return { program: this.#config.program, server: formatListenAddress(this.#config.address) };
  }

  async #supervise(): Promise<void> {
    const { signal } = this.#stopping;
    for (let pause = 0; ; ) {
      const since = performance.now();
      const exit = await this.#run?.exited;
      // The whole group is ended, because the program's children would go on accepting requests.
      this.#run?.group.end();
      this.#run = undefined;
      if (signal.aborted) return;
      const isSound = this.#isReplaced || performance.now() - since >= SOUND_MS[exit === 0 ? 'finished' : 'failed'];
      pause = isSound ? 0 : Math.min(Math.max(FIRST_PAUSE_MS, 2 * pause), LONGEST_PAUSE_MS);
      const level = this.#isReplaced || (isSound && exit === 0) ? 'debug' : 'error';
      if (exit !== undefined)
        this.#log[level]({ ...this.#fields, exit, pause }, 'a FastCGI program ended, and is started again');
      if (pause > LONGEST_QUEUE_MS) this.#closeSocket();
      await sleep(pause, undefined, { signal }).catch(() => {});
      if (signal.aborted) return;
      await this.#launch().catch((error) =>
        this.#log.error({ detail: messageOf(error) }, 'cannot start a FastCGI program'),
      );
    }
  }

  async #launch(): Promise<void> {
    this.#socket ??= await openSocket(this.#config.address);
    if (this.#stopping.signal.aborted) return;
    this.#isReplaced = false;
    const { program, args, env } = this.#config;
    // FastCGI 1.0, section 2.2: the listening socket is descriptor 0.
    const child = spawn(program, args, {
      stdio: [this.#socket.fd, 'ignore', 'pipe'],
      env: { PATH: SYSTEM_PATH, ...env },
      cwd: isAbsolute(program) ? dirname(program) : '/',
      detached: true,
    });
    if (child.pid === undefined) {
      const [cause] = await once(child, 'error');
      throw new TicketgateError('cannot-run', `Cannot run fastcgi.command: ${messageOf(cause)}.`, { cause });
    }
    const watchdog = watchOver(child.pid);
    const exited = new Promise<number | string>((resolve) =>
      child.once('exit', (code, signal) => resolve(signal ?? code ?? 0)),
    );
    this.#run = { group: new ProcessGroup(child.pid), exited: exited.finally(() => watchdog.kill()) };
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.#log.warn({ ...this.#fields, stderr: text.slice(0, MAX_LOGGED_CHARS) }, 'a FastCGI program wrote to stderr');
    });
    this.#log.info({ ...this.#fields, pid: child.pid }, 'FastCGI program started');
  }

  #closeSocket(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }
}

/** A Node process that calls listen(2) also accepts connections, so a child process makes that call and exits at once. */
async function openSocket(address: ListenAddress): Promise<HeldSocket> {
  // Only the owner may connect, because anyone who can connect can make the program run code.
  const socket = await holdSocket(address, 0o600);
  try {
    const script = 'require("net").createServer().listen({ fd: 3 }, 1024, () => process.exit())';
    const child = spawn(process.execPath, ['-e', script], {
      stdio: ['ignore', 'ignore', 'ignore', socket.fd],
      env: {},
    });
    const [code] = await once(child, 'exit');
    if (code !== 0) throw new TicketgateError('cannot-listen', `Cannot listen on ${formatListenAddress(address)}.`);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/**
 * Starts a shell that kills the process group when its stdin closes, so that a killed gateway leaves no program
 * running.
 */
function watchOver(pid: number): ChildProcess {
  const args = ['-c', 'read _; kill -KILL "-$1"', 'ticketgate-watchdog', String(pid)];
  return spawn('/bin/sh', args, { stdio: ['pipe', 'ignore', 'ignore'], env: {}, detached: true }).on('error', () => {});
}
