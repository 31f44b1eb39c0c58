import { LIMITS } from '../../../limits.ts';
import { hasResponseBody } from '../../response-relay.ts';
import { malformed, type ParsedHead, parseFields, parseHead } from './response-head.ts';

export interface ResponseEvents {
  onInterim(head: ParsedHead): void;
  onHead(head: ParsedHead): void;
  /** The body's bytes lie in the buffer that is being read, and must be copied if they are needed later. */
  onBody(buffer: Buffer, start: number, end: number): void;
}

type State = 'head' | 'sized-body' | 'body-until-close' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers' | 'done';

const CR = 0x0d;
const LF = 0x0a;
/** RFC 9112 section 7.1, but spaces may follow the size. Thirteen hexadecimal digits still fit into a safe integer. */
const CHUNK_SIZE = /^0*[\da-f]{1,13}[ \t]*(?:;[\t -~\x80-\xff]*)?\r\n$/i;

/**
 * Parses one response (RFC 9112) from bytes that arrive in arbitrary pieces. It does no I/O, and throws if the framing is
 * ambiguous. Only the head may have lines that end in a bare LF. A 101 counts as a final response without a body.
 */
export class ResponseParser {
  readonly #method: string;
  readonly #events: ResponseEvents;
  #state: State = 'head';
  /** The part of the head, the chunk-size line or the trailers that has arrived so far. */
  #text = '';
  /** How many bytes of the current line have arrived, not counting CRs. */
  #lineLength = 0;
  #blankBytes = 0;
  #interims = 0;
  #isInDoubt = false;
  /** What is still to come of a sized body or a chunk. */
  #left = 0;
  /** The head's `keepAlive`, or 0 if the connection must not be used again. */
  keepAlive: number | undefined;
  trailers: string[] | undefined;

  constructor(method: string, events: ResponseEvents) {
    this.#method = method;
    this.#events = events;
  }

  get isDone(): boolean {
    return this.#state === 'done';
  }

  /** Whether the response is whole if the server closes the connection now. */
  get endsAtClose(): boolean {
    return this.#state === 'body-until-close';
  }

  /** Reads the first `end` bytes, and returns how many of them belong to the response. */
  read(buffer: Buffer, end: number): number {
    let at = 0;
    while (at < end && this.#state !== 'done') at = this.#step(buffer, at, end);
    return at;
  }

  #step(buffer: Buffer, at: number, end: number): number {
    switch (this.#state) {
      case 'head':
        return this.#readHead(buffer, at, end);
      case 'chunk-size':
        return this.#readChunkSize(buffer, at, end);
      case 'chunk-end':
        if (buffer[at] !== (this.#left === 2 ? CR : LF)) malformed('has a chunk that is longer than its size');
        if (--this.#left === 0) this.#state = 'chunk-size';
        return at + 1;
      case 'trailers':
        return this.#readTrailers(buffer, at, end);
      case 'body-until-close':
        this.#events.onBody(buffer, at, end);
        return end;
      default:
        return this.#readCounted(buffer, at, end);
    }
  }

  #readHead(buffer: Buffer, at: number, end: number): number {
    if (this.#text === '' && (buffer[at] === CR || buffer[at] === LF)) {
      // Some servers send a line break after the previous body, which its Content-Length does not include.
      if (++this.#blankBytes > LIMITS.headBytes) malformed('has nothing but empty lines');
      this.#isInDoubt = true;
      return at + 1;
    }
    const next = this.#endOfBlock(buffer, at, end);
    this.#keep(buffer, at, next === -1 ? end : next, 'a head');
    if (next === -1) {
      // A server of another protocol may never send an empty line.
      if (!'HTTP/1.'.startsWith(this.#text.slice(0, 7))) malformed('is not HTTP/1.1');
      return end;
    }
    const head = parseHead(this.#take());
    this.#isInDoubt ||= head.keepAlive === 0;
    if (head.status >= 200 || head.status === 101) this.#begin(head);
    else if (++this.#interims > LIMITS.interimResponses) malformed(`has over ${LIMITS.interimResponses} interim heads`);
    else if (head.length || head.isChunked) malformed('has an interim head with a body');
    else this.#events.onInterim(head);
    return next;
  }

  #begin(head: ParsedHead): void {
    const { status, length, isChunked } = head;
    if (status === 101 || !hasResponseBody(this.#method, status)) {
      this.#state = 'done';
      // The server might still send the body that its headers announce, so the connection is not reused. The pool handles
      // this case for HEAD itself.
      this.#isInDoubt ||= status === 101 || (this.#method !== 'HEAD' && (isChunked || Boolean(length)));
    } else if (isChunked) this.#state = 'chunk-size';
    else if (length === undefined) this.#state = 'body-until-close';
    else {
      this.#state = length === 0 ? 'done' : 'sized-body';
      this.#left = length;
    }
    this.keepAlive = this.#isInDoubt || this.endsAtClose ? 0 : head.keepAlive;
    this.#events.onHead(head);
  }

  #readCounted(buffer: Buffer, at: number, end: number): number {
    const next = Math.min(end, at + this.#left);
    this.#left -= next - at;
    if (this.#left === 0 && this.#state === 'chunk') {
      this.#state = 'chunk-end';
      this.#left = 2;
    } else if (this.#left === 0) this.#state = 'done';
    this.#events.onBody(buffer, at, next);
    return next;
  }

  #readChunkSize(buffer: Buffer, at: number, end: number): number {
    let next = at;
    while (next < end && buffer[next] !== LF) next++;
    this.#keep(buffer, at, Math.min(next + 1, end), "a chunk's line");
    if (next === end) return end;
    const line = this.#take();
    if (!CHUNK_SIZE.test(line)) malformed('has a chunk size that is not a hexadecimal number');
    this.#left = Number.parseInt(line, 16);
    this.#state = this.#left === 0 ? 'trailers' : 'chunk';
    return next + 1;
  }

  #readTrailers(buffer: Buffer, at: number, end: number): number {
    const next = this.#endOfBlock(buffer, at, end);
    this.#keep(buffer, at, next === -1 ? end : next, 'trailers');
    if (next === -1) return end;
    const text = this.#take();
    if (text !== '\r\n') {
      if (/(?<!\r)\n/.test(text)) malformed('has a trailer that ends in a bare LF');
      this.trailers = parseFields(text, 0);
    }
    this.#state = 'done';
    return next;
  }

  /** The position after the first empty line, or -1. A line of several CRs ends the block too, and is refused later. */
  #endOfBlock(buffer: Buffer, start: number, end: number): number {
    let lineLength = this.#lineLength;
    for (let at = start; at < end; at++) {
      const byte = buffer[at];
      if (byte === LF) {
        if (lineLength === 0) {
          this.#lineLength = 0;
          return at + 1;
        }
        lineLength = 0;
      } else if (byte !== CR) lineLength++;
    }
    this.#lineLength = lineLength;
    return -1;
  }

  #keep(buffer: Buffer, start: number, end: number, what: string): void {
    if (this.#text.length + end - start > LIMITS.headBytes) malformed(`has ${what} of over ${LIMITS.headBytes} bytes`);
    this.#text += buffer.toString('latin1', start, end);
  }

  #take(): string {
    const text = this.#text;
    this.#text = '';
    return text;
  }
}
