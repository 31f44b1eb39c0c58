import { type ChildProcess, spawn } from 'node:child_process';
import { dirname } from 'node:path';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../errors.ts';
import { isLocalShortage } from '../shortage.ts';
import { closeWriters, type Pipe } from './output-pipes.ts';
import { ProcessGroup } from './process-group.ts';
import type { ScriptCall } from './script-call.ts';
import { type ResponseOptions, ScriptResponse } from './script-response.ts';

/**
 * How long to wait for a script's exit status after its output has ended. A script may close its output and keep
 * running.
 */
const EXIT_MS = 100;

export interface RunOptions extends ResponseOptions {
  readonly env: Record<string, string>;
  /** The file descriptor of the request body, which becomes the script's stdin. */
  readonly input: number | undefined;
  /** The pipes for stdout and stderr. If the list is empty, Node creates sockets for them. */
  readonly output: readonly Pipe[];
}

/** One run of a script, as a process of its own. */
export class ScriptRun extends ScriptResponse {
  /** Settles when the process has ended and its output is closed. */
  readonly ended: Promise<void>;
  readonly #child: ChildProcess;
  readonly #stdout: Readable | null;
  readonly #group: ProcessGroup | undefined;

  constructor(call: ScriptCall, options: RunOptions) {
    super(call, options);
    const child = startScript(call, options);
    const [stdout = child.stdout, stderr = child.stderr] = options.output.map(({ reader }) => reader);
    this.#child = child;
    this.#stdout = stdout;
    this.#group = child.pid === undefined ? undefined : new ProcessGroup(child.pid);
    this.startSilenceTimer(options.timeout);
    stdout?.on('data', (chunk: Buffer) => this.onOutput(chunk));
    // A background job may hold stderr open, so the run does not wait for its end.
    stderr?.setEncoding('utf8').on('data', (text: string) => this.onStderr(text));
    this.ended = this.#follow();
  }

  async #follow(): Promise<void> {
    const child = this.#child;
    const exited = new Promise<string | number | null>((resolve) => {
      child.once('exit', (code, signal) => resolve(signal ?? code));
      child.on('error', (error) => {
        // From fork, EAGAIN means that no more processes may start.
        if (isLocalShortage(error) || codeOf(error) === 'EAGAIN') this.fail('gateway-busy', error.message);
        resolve(error.message);
      });
    });
    await new Promise((resolve) => this.#stdout?.once('close', resolve) ?? resolve(undefined));
    const outcome = await Promise.race([exited, sleep(EXIT_MS, 'its output closed')]);
    if (this.phase === 'body' && child.signalCode) this.fail('script-failed', `it was ended by ${child.signalCode}`);
    else this.onOutputEnd(String(outcome));
    await exited;
    this.stopSilenceTimer();
    this.#group?.release();
  }

  protected override pauseProducer(): void {
    this.#stdout?.pause();
  }

  protected override resumeProducer(): void {
    this.#stdout?.resume();
  }

  protected override stopProducer(): void {
    this.#group?.end();
    this.#stdout?.destroy();
  }
}

function startScript({ script: { file, interpreter } }: ScriptCall, { env, input, output }: RunOptions): ChildProcess {
  const [stdout, stderr] = output;
  try {
    // No argument comes from the request. `detached` gives the script a process group of its own.
    return spawn(interpreter ?? file, interpreter ? [file] : [], {
      cwd: dirname(file),
      env,
      stdio: [input ?? 'ignore', stdout?.writer ?? 'pipe', stderr?.writer ?? 'pipe'],
      detached: true,
    });
  } finally {
    closeWriters(output);
  }
}
