import type { Duplex } from 'node:stream';
import { messageOf } from '../../../errors.ts';
import { headerValues, withoutHeaders } from '../../../http/header-list.ts';
import { type ResponseListener, type UpstreamCall, UpstreamError } from '../transport.ts';
import { HrefMapper } from './href-mapper.ts';
import { type Mount, publicCookie, publicHref, publicLocation } from './public-addresses.ts';

/** These headers are wrong once a byte of the body has changed. */
const DESCRIBE_BYTES = ['content-length', 'content-md5', 'digest', 'content-digest', 'repr-digest'];

/** Sits between the upstream call and the relay, and rewrites the addresses in the response to their public form. */
export class MappedResponse implements ResponseListener, UpstreamCall {
  readonly #listener: ResponseListener;
  readonly #mount: Mount;
  readonly #call: UpstreamCall;
  #hrefs: HrefMapper | undefined;
  #isAborted = false;

  constructor(listener: ResponseListener, mount: Mount, send: (listener: ResponseListener) => UpstreamCall) {
    this.#listener = listener;
    this.#mount = mount;
    this.#call = send(this);
  }

  resume(): void {
    this.#call.resume();
  }

  abort(): void {
    this.#isAborted = true;
    this.#call.abort();
  }

  onSent(): void {
    this.#listener.onSent();
  }

  onInterim(status: number, headers: readonly string[]): void {
    this.#listener.onInterim(status, headers);
  }

  onHead(status: number, statusText: string, headers: readonly string[]): void {
    let mapped = this.#mapHeaders(headers);
    // Some APIs use status 207 for JSON responses, whose bodies are left unchanged.
    if (status === 207 && !/json/i.test(headerValues(headers, 'content-type').join())) {
      if (headerValues(headers, 'content-encoding').some((coding) => !/^(?:identity)?$/i.test(coding))) {
        throw new UpstreamError('malformed', 'the 207 answer is compressed, so its addresses cannot be mapped');
      }
      this.#hrefs = new HrefMapper((href) => publicHref(href, this.#mount));
      mapped = withoutHeaders(mapped, DESCRIBE_BYTES);
    }
    this.#listener.onHead(status, statusText, mapped);
  }

  onData(chunk: Buffer, release?: () => void): boolean {
    if (this.#hrefs === undefined) return this.#listener.onData(chunk, release);
    const ready = this.#hrefs.write(chunk);
    return ready.length === 0 || this.#listener.onData(ready);
  }

  onEnd(trailers: readonly string[] | undefined): void {
    const rest = this.#hrefs?.end();
    try {
      if (rest?.length) this.#listener.onData(rest);
    } catch (error) {
      this.#listener.onError(new Error(messageOf(error)));
      return;
    }
    if (!this.#isAborted) this.#listener.onEnd(trailers);
  }

  onUpgrade(headers: readonly string[], socket: Duplex): void {
    this.#listener.onUpgrade(this.#mapHeaders(headers), socket);
  }

  onError(error: Error): void {
    this.#listener.onError(error);
  }

  #mapHeaders(headers: readonly string[]): string[] {
    return headers.map((item, index) => {
      const name = index % 2 === 1 ? headers[index - 1]?.toLowerCase() : undefined;
      if (name === 'location' || name === 'content-location') return publicLocation(item, this.#mount);
      return name === 'set-cookie' ? publicCookie(item, this.#mount) : item;
    });
  }
}
