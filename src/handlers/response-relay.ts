import type { Reason } from '../reasons.ts';
import type { Exchange } from './handler.ts';

/** RFC 9110 section 6.4.1. */
export function hasResponseBody(method: string | undefined, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 304;
}

/**
 * Streams a response from its producer, an upstream or a script, at the client's pace, and notices when either side
 * stalls. It is a base class so that a proxied request allocates nothing for it.
 */
export abstract class ResponseRelay {
  protected readonly exchange: Exchange;
  #silence: NodeJS.Timeout | undefined;
  #awaitsDrain = false;

  constructor(exchange: Exchange) {
    this.exchange = exchange;
  }

  /** The client has caught up after `write` returned false. */
  protected abstract resumeProducer(): void;

  /** The producer has sent nothing for the whole timeout, although the client was ready for more. */
  protected abstract onProducerSilent(): void;

  /** Stops the producer, and refuses the request. */
  protected abstract fail(reason: Reason, detail?: string): void;

  protected startSilenceTimer(timeout: number): void {
    this.#silence ??= setTimeout(() => {
      if (this.exchange.res.writableNeedDrain) this.fail('client-timeout', 'the client stopped reading');
      else this.onProducerSilent();
    }, timeout);
  }

  protected restartSilenceTimer(): void {
    this.#silence?.refresh();
  }

  protected stopSilenceTimer(): void {
    clearTimeout(this.#silence);
    this.#silence = undefined;
  }

  /** Sends a part of the body. False means that the producer must pause until `resumeProducer`. */
  protected write(chunk: Buffer, onWritten?: () => void): boolean {
    const { res } = this.exchange;
    this.restartSilenceTimer();
    if (res.write(chunk, onWritten && ((error) => error || onWritten()))) return true;
    // One read from an upstream may produce many writes, so a `drain` listener may already be registered.
    if (this.#awaitsDrain) return false;
    this.#awaitsDrain = true;
    res.once('drain', () => {
      this.#awaitsDrain = false;
      this.restartSilenceTimer();
      this.resumeProducer();
    });
    return false;
  }
}
