import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';

const MIB = 1024 * 1024;
/** A client can send one window of data per round trip, which is 20 MB a second at a round-trip time of 50 ms. */
export const STREAM_WINDOW = MIB;
const CONNECTION_WINDOW = 4 * MIB;
/** The protocol's default window. With it, all streams of a connection together stay below `MAX_UNREAD_BYTES`. */
const NARROW_WINDOW = 65_535;
const MAX_WIDE_UPLOADS = 16;
const MAX_UNREAD_BYTES = 32 * MIB;

/**
 * The flow control of one connection's request bodies. Node reopens the connection's window as soon as bytes arrive,
 * and only its recent versions count unread ones towards `maxSessionMemory`. So the streams' windows bound the memory,
 * and they are narrowed while many uploads are open.
 */
export class UploadWindows {
  readonly #session: ServerHttp2Session;
  readonly #uploads = new Set<ServerHttp2Stream>();
  #window = STREAM_WINDOW;
  #awaitsAcknowledgement = false;

  constructor(session: ServerHttp2Session) {
    this.#session = session;
    session.setLocalWindowSize(CONNECTION_WINDOW);
  }

  /** `length` is the Content-Length, or NaN. Node resets a stream that sends more than it has announced. */
  add(stream: ServerHttp2Stream, length: number): void {
    if (length <= NARROW_WINDOW) return;
    this.#uploads.add(stream);
    stream.once('close', () => {
      this.#uploads.delete(stream);
      this.#adjust();
    });
    // A client can keep the wide windows by never acknowledging the narrow ones, so the limit is also enforced here.
    // `push` is wrapped, because a paused stream emits no `data` event.
    const push = stream.push.bind(stream);
    stream.push = (chunk, encoding) => {
      if (chunk !== null && this.#isOverLimit())
        process.nextTick(() => stream.destroy(new Error('too much unread data')));
      return push(chunk, encoding);
    };
    this.#adjust();
  }

  #isOverLimit(): boolean {
    if (this.#uploads.size <= MAX_WIDE_UPLOADS) return false;
    let unread = 0;
    for (const stream of this.#uploads) unread += stream.readableLength;
    return unread > MAX_UNREAD_BYTES;
  }

  #adjust(): void {
    const mostUploads = this.#window === STREAM_WINDOW ? MAX_WIDE_UPLOADS : MAX_WIDE_UPLOADS / 2;
    const wanted = this.#uploads.size > mostUploads ? NARROW_WINDOW : STREAM_WINDOW;
    // Settings are changed one at a time, because Node ends a session that has ten unacknowledged changes.
    if (wanted === this.#window || this.#awaitsAcknowledgement || this.#session.destroyed) return;
    this.#window = wanted;
    this.#awaitsAcknowledgement = true;
    this.#session.settings({ initialWindowSize: wanted }, () => {
      this.#awaitsAcknowledgement = false;
      this.#adjust();
    });
  }
}
