import { codeOf, messageOf } from '../../errors.ts';
import type { Reason } from '../../reasons.ts';
import type { ScriptCall } from '../cgi/script-call.ts';
import { type ResponseOptions, ScriptResponse } from '../cgi/script-response.ts';
import { describeConnectionError } from '../proxy/connection-errors.ts';
import { Failover } from '../proxy/failover.ts';
import { UpstreamError } from '../proxy/transport.ts';
import type { Upstream } from '../proxy/upstream.ts';
import type { UpstreamServer } from '../proxy/upstream-server.ts';
import { isLocalShortage } from '../shortage.ts';
import { FastCgiConnection, type FastCgiRequest } from './connection.ts';

export interface FastCgiOptions extends ResponseOptions {
  readonly upstream: Upstream;
  readonly outgoing: FastCgiRequest;
}

/** One attempt to have a server answer the request. */
interface Attempt {
  readonly server: UpstreamServer;
  readonly connection: FastCgiConnection;
  hasOutput: boolean;
}

/** One run of a script by a FastCGI or SCGI server of the upstream. */
export class FastCgiRun extends ScriptResponse {
  /** Resolves when no server is working on the request any more. */
  readonly ended: Promise<void>;
  readonly #failover: Failover;
  readonly #options: FastCgiOptions;
  #attempt: Attempt | undefined;
  #onEnded: (() => void) | undefined;

  constructor(call: ScriptCall, options: FastCgiOptions) {
    super(call, options);
    this.#failover = new Failover(options.upstream, call.request);
    this.#options = options;
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve;
    });
    this.#failover.start();
    this.#dispatch();
  }

  protected override pauseProducer(): void {
    this.#attempt?.connection.pause();
  }

  protected override resumeProducer(): void {
    this.#attempt?.connection.resume();
  }

  protected override stopProducer(): void {
    this.#endAttempt();
    this.#failover.release();
    this.#onEnded?.();
  }

  #dispatch(): void {
    const { outgoing, timeout } = this.#options;
    const { server } = this.#failover;
    this.#endAttempt();
    if (server === undefined) return;
    const connection = new FastCgiConnection(server.connect, outgoing, {
      onProgress: () => {
        this.startSilenceTimer(timeout);
        this.restartSilenceTimer();
      },
      onStdout: (chunk) => this.#onStdout(attempt, chunk),
      onStderr: (text) => this.onStderr(text),
      onEnd: (exitCode) => {
        this.onOutputEnd(String(exitCode));
        this.stopProducer();
      },
      onError: (error) => this.#onError(attempt, error),
    });
    const attempt = { server, connection, hasOutput: false };
    this.#attempt = attempt;
  }

  #endAttempt(): void {
    const attempt = this.#attempt;
    if (attempt === undefined) return;
    this.#attempt = undefined;
    this.stopSilenceTimer();
    attempt.connection.close();
  }

  #onStdout(attempt: Attempt, chunk: Buffer): void {
    if (!attempt.hasOutput) this.#failover.markAnswered();
    attempt.hasOutput = true;
    try {
      this.onOutput(chunk);
    } catch (error) {
      // A program that embeds the gateway may have wrapped the response's methods.
      this.fail('internal-error', messageOf(error));
    }
  }

  #onError({ server, connection, hasOutput }: Attempt, error: Error): void {
    const detail = describeConnectionError(error);
    const reason = reasonFor(error);
    let hasMovedOn = false;
    if (!connection.isConnected) {
      if (reason === 'upstream-failed' || reason === 'upstream-timeout') server.health.unreachable(detail);
      hasMovedOn = this.#failover.moveOn('unreachable');
    } else if (!hasOutput && error instanceof UpstreamError && error.failure === 'lost') {
      server.health.lostConnection(detail);
      hasMovedOn = this.#failover.moveOn('lost');
    }
    if (hasMovedOn) this.#dispatch();
    else this.fail(reason, `${server.url}: ${detail}`);
  }
}

function reasonFor(error: Error): Reason {
  if (isLocalShortage(error)) return 'gateway-busy';
  // On a Unix socket, EAGAIN means that the backlog is full. The server is running, but overloaded.
  if (codeOf(error) === 'EAGAIN') return 'scripts-busy';
  return error instanceof UpstreamError && error.failure === 'timeout' ? 'upstream-timeout' : 'upstream-failed';
}
