import { writeHead } from '../../http/write-head.ts';
import { LIMITS } from '../../limits.ts';
import type { Logger } from '../../log/logger.ts';
import { type Reason, refusal } from '../../reasons.ts';
import type { ResponseHeaders } from '../response-headers.ts';
import { hasResponseBody, ResponseRelay } from '../response-relay.ts';
import type { ScriptCall } from './script-call.ts';
import { HeadReader, type ScriptHead } from './script-head.ts';

export interface ResponseOptions {
  readonly timeout: number;
  readonly responseHeaders: ResponseHeaders;
  readonly log: Logger;
}

/** Turns a script's output into the response, at the client's pace. A subclass runs the script. */
export abstract class ScriptResponse extends ResponseRelay {
  readonly #call: ScriptCall;
  readonly #options: ResponseOptions;
  readonly #head = new HeadReader();
  /** In the phase `answered`, the response is over but the script may still be running. */
  protected phase: 'head' | 'body' | 'answered' = 'head';
  /** How many bytes of the script's Content-Length are still to come. */
  #left = Number.POSITIVE_INFINITY;
  #logRoom: number = LIMITS.scriptLogBytes;

  constructor(call: ScriptCall, options: ResponseOptions) {
    super(call.exchange);
    this.#call = call;
    this.#options = options;
    call.exchange.res.once('close', () => this.phase === 'answered' || this.#stop());
  }

  protected abstract pauseProducer(): void;

  /** Stops the script, because the rest of its output is not needed. */
  protected abstract stopProducer(): void;

  protected override onProducerSilent(): void {
    this.fail('script-timeout', `it was silent for ${this.#options.timeout} ms`);
  }

  protected onStderr(text: string): void {
    const stderr = text.slice(0, this.#logRoom);
    this.#logRoom -= stderr.length;
    if (stderr) this.#options.log.warn({ script: this.#call.script.file, stderr }, 'a script wrote to stderr');
  }

  protected onOutput(chunk: Buffer): void {
    if (this.phase === 'answered') return;
    this.restartSilenceTimer();
    if (this.phase === 'body') {
      this.#writeBody(chunk);
      return;
    }
    const head = this.#head.read(chunk);
    if (head?.kind === 'bad') this.fail('script-failed', head.why);
    else if (head) this.#begin(head);
  }

  /** Ends the response after the script's output has ended. `outcome` says how the script ended, for the log. */
  protected onOutputEnd(outcome: string): void {
    if (this.phase === 'answered') return;
    if (this.phase === 'head') this.fail('script-failed', `it ended with ${outcome} before its headers`);
    else if (Number.isFinite(this.#left)) this.fail('script-failed', 'its body is shorter than its Content-Length');
    else this.exchange.res.end();
    this.phase = 'answered';
  }

  protected override fail(reason: Reason, why: string): void {
    const wasAnswered = this.phase === 'answered';
    this.#stop();
    if (!wasAnswered) this.exchange.refuse(refusal(reason, `${this.#call.script.file}: ${why}`));
  }

  #begin({ status, headers, rest }: ScriptHead): void {
    const { exchange, admission, request } = this.#call;
    const context = {
      relocate: (location: string) => location,
      gatewayHeaders: admission.responseHeaders,
      canHaveTrailers: false,
    };
    const head = this.#options.responseHeaders.translate(headers, context);
    this.phase = 'body';
    this.#left = hasResponseBody(request.method, status) ? (head.length ?? this.#left) : 0;
    writeHead(exchange.res, status, head.headers);
    if (head.isEventStream) exchange.watchAccess();
    this.#writeBody(rest);
  }

  #writeBody(chunk: Buffer): void {
    const { exchange } = this;
    const part = chunk.subarray(0, Math.min(chunk.length, this.#left));
    exchange.bytes += part.length;
    this.#left -= part.length;
    if (this.#left === 0) {
      this.phase = 'answered';
      exchange.res.end(part);
    } else if (!this.write(part)) this.pauseProducer();
  }

  #stop(): void {
    this.phase = 'answered';
    this.stopProducer();
  }
}
