import { IncomingMessage, METHODS } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { LIMITS } from '../../limits.ts';
import { type Refusal, refusal } from '../../reasons.ts';

/**
 * The methods that Node's HTTP/1.1 parser accepts. Others are refused: `Post` would bypass a rule about POST, and an
 * upstream might still treat it as POST.
 */
const KNOWN_METHODS = new Set(METHODS);

/**
 * The request of an HTTP/2 stream, as node:http would present it. Node's compatibility class differs where it matters:
 * it shows pseudo-headers, and ends the body of a reset stream as if it were whole.
 */
export class Http2Request extends IncomingMessage {
  /** Node's own method, so that repeated fields are merged as they are over HTTP/1.1. */
  declare _addHeaderLines: (lines: string[], length: number) => void;
  readonly hasBody: boolean;
  /** Set if the HTTP/1.1 parser would have refused this request, or if the gateway has no room for it. */
  refused: Refusal | undefined;
  readonly #stream: ServerHttp2Stream;

  /** All streams of a connection share `socket`. `fields` is a flat list of names and values. */
  constructor(socket: Socket, stream: ServerHttp2Stream, fields: readonly string[]) {
    super(socket);
    this.#stream = stream;
    const head = readHead(fields);
    this._addHeaderLines(head.lines, head.lines.length);
    this.method = head.method;
    this.url = head.path;
    this.httpVersion = '2.0';
    this.httpVersionMajor = 2;
    this.httpVersionMinor = 0;
    this.hasBody = !stream.endAfterHeaders && Number(this.headers['content-length']) !== 0;
    this.refused = refusalOf(head);
    if (stream.endAfterHeaders) this.complete = true;
    else this.#receiveBody();
  }

  override _read(): void {
    if (this.#stream.endAfterHeaders) this.push(null);
    else this.#stream.resume();
  }

  /** Destroys only the stream of an unfinished body. node:http would close the whole connection. */
  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const stream = this.#stream;
    if (!this.readableEnded) {
      this.aborted = true;
      // RFC 9113 section 8.1: after a whole response, a reset without an error code asks the client to stop sending.
      stream.destroy(stream.headersSent && stream.writableFinished ? undefined : new Error('aborted'));
    }
    done(this.listenerCount('error') > 0 ? error : null);
  }

  #receiveBody(): void {
    const stream = this.#stream;
    this.complete = stream.state.remoteClose === 1;
    // Node ends the readable side both for END_STREAM and for a reset. Only with END_STREAM is the stream still open.
    const push = stream.push.bind(stream);
    stream.push = (chunk, encoding) => {
      if (chunk === null && !stream.closed && !stream.destroyed) this.complete = true;
      return push(chunk, encoding);
    };
    stream.on('data', (chunk) => this.push(chunk) || stream.pause());
    stream.on('end', () => this.complete && this.push(null));
    stream.on('close', () => {
      if (this.complete && stream.readableEnded) return;
      this.complete = false;
      this.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }));
    });
  }
}

interface Head {
  method: string;
  scheme: string | undefined;
  path: string;
  bytes: number;
  /** The other fields, as a flat list of names and values. */
  readonly lines: string[];
}

/**
 * Converts the fields to an HTTP/1.1 head (RFC 9113 sections 8.2.3 and 8.3.1). A Host that differs from :authority is
 * kept as a second Host line, so that the request is refused later.
 */
function readHead(fields: readonly string[]): Head {
  const lines: string[] = [];
  // CONNECT has no path.
  const head: Head = { method: '', scheme: undefined, path: '/', bytes: 0, lines };
  let authority: string | undefined;
  let cookie: string | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index] ?? '';
    const value = fields[index + 1] ?? '';
    head.bytes += name.length + value.length;
    if (name[0] !== ':') {
      if (name === 'cookie') cookie = cookie === undefined ? value : `${cookie}; ${value}`;
      else if (name !== 'host' || value.toLowerCase() !== authority?.toLowerCase()) lines.push(name, value);
    } else if (name === ':path') head.path = value;
    else if (name === ':method') head.method = value;
    else if (name === ':scheme') head.scheme = value;
    else if (name === ':authority') {
      authority = value;
      lines.push('host', value);
    }
  }
  if (cookie !== undefined) lines.push('cookie', cookie);
  return head;
}

function refusalOf({ method, scheme = 'https', bytes }: Head): Refusal | undefined {
  if (bytes > LIMITS.headBytes) return refusal('head-too-large');
  if (scheme !== 'https' && !/^https?$/i.test(scheme)) return refusal('bad-target', 'the scheme is not http or https');
  return KNOWN_METHODS.has(method) ? undefined : refusal('bad-request', 'unknown method');
}
