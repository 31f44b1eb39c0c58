import type { FileHandle } from 'node:fs/promises';
import { boundedCache } from '../../bounded-cache.ts';
import { messageOf } from '../../errors.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { writeHead } from '../../http/write-head.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { sendAnswer } from '../answer.ts';
import type { Exchange } from '../handler.ts';
import { hasResponseBody } from '../response-relay.ts';
import { type ByteRange, parseRange } from './byte-range.ts';
import { type CachedFile, type OpenFile, openFile } from './open-file.ts';
import { evaluatePreconditions, satisfiesIfRange, type Validators } from './preconditions.ts';

const CHUNK_BYTES = 64 * 1024;

interface Sending {
  /** The path of a file that has passed every check, or its cached content. */
  readonly file: string | CachedFile;
  readonly type: string;
  readonly ownHeaders: readonly string[];
  /** How long the client may take to accept a part of the body. */
  readonly timeout: number;
  /** Applies the route's `responseHeaders`, and adds the gateway's own. */
  finishHeaders(headers: readonly string[]): string[];
}

interface Selection extends ByteRange {
  readonly status: 200 | 206 | 304;
}

/** Formatted dates are cached, because formatting costs about a thirtieth of the time needed to serve a cached file. */
const dates = boundedCache<number, string>(1000);

/** Sends a file. The promise settles when the head is written, and the body may still follow. */
export async function sendFile(exchange: Exchange, sending: Sending): Promise<void> {
  const file = typeof sending.file === 'string' ? await openFile(sending.file) : sending.file;
  if (file.kind === 'refuse') return exchange.refuse(file);
  let body: Promise<void> | undefined;
  try {
    body = respond(exchange, file, sending);
  } finally {
    // An error from closing is ignored, because the file was only read.
    if (file.kind === 'file') {
      Promise.resolve(body)
        .then(() => file.handle.close())
        .catch(() => {});
    }
  }
}

/** Writes the head. Returns a promise if the body follows in parts. */
function respond(exchange: Exchange, file: OpenFile | CachedFile, sending: Sending): Promise<void> | undefined {
  const { req, res } = exchange;
  if (res.destroyed) return undefined;
  const selection = select(exchange, file);
  if ('kind' in selection) return void exchange.refuse(selection);
  const { status, start, end } = selection;
  exchange.fileType = sending.type;
  const type = status === 304 ? [] : ['Content-Type', exchange.fileType];
  const headers = sending.finishHeaders([...type, ...versionHeaders(file), ...sending.ownHeaders]);
  if (status === 206) headers.push('Content-Range', `bytes ${start}-${end - 1}/${file.size}`);
  if (file.kind === 'cached' && end - start <= CHUNK_BYTES) {
    sendAnswer(exchange, { status, headers, body: file.bytes.subarray(start, end) });
    return void cutIfUnread(exchange, sending.timeout);
  }
  if (status !== 304) headers.push('Content-Length', String(end - start));
  writeHead(res, status, headers);
  if (hasResponseBody(req.method, status) && start < end) return sendBytes(exchange, file, selection, sending.timeout);
  return void res.end();
}

function select({ req: { method, headers } }: Exchange, file: OpenFile | CachedFile): Selection | Refusal {
  const { size } = file;
  const outcome = evaluatePreconditions(headers, file);
  if (outcome === 'failed') return refusal('precondition-failed');
  if (outcome === 'not-modified') return { status: 304, start: 0, end: 0 };
  // RFC 9110 section 14.2: only GET has ranges.
  const range =
    method === 'GET' && headers.range && satisfiesIfRange(headers, file) ? parseRange(headers.range, size) : undefined;
  if (range === 'unsatisfiable') return { ...refusal('bad-range'), headers: ['Content-Range', `bytes */${size}`] };
  return range ? { status: 206, ...range } : { status: 200, start: 0, end: size };
}

function versionHeaders({ etag, modified }: Validators): string[] {
  // RFC 9110 section 8.8.2.1: a date in the future would make the next versions look older than the client's.
  const time = Math.min(modified, Date.now());
  const lastModified = getOrCreate<number, string>(dates, time, () => new Date(time).toUTCString());
  return ['ETag', etag, 'Last-Modified', lastModified, 'Accept-Ranges', 'bytes'];
}

/** Sends exactly these bytes at the client's pace, or cuts the response. */
async function sendBytes(
  exchange: Exchange,
  file: OpenFile | CachedFile,
  range: ByteRange,
  timeout: number,
): Promise<void> {
  const { res } = exchange;
  try {
    // A hook may have ended the response with an answer of its own.
    for (let at = range.start; !res.destroyed && !res.writableEnded; ) {
      const length = Math.min(range.end - at, CHUNK_BYTES);
      const chunk =
        file.kind === 'cached' ? file.bytes.subarray(at, at + length) : await readAt(file.handle, at, length);
      if (res.destroyed) return;
      at += chunk.length;
      exchange.bytes += chunk.length;
      if (at === range.end) {
        res.end(chunk);
        return cutIfUnread(exchange, timeout);
      }
      if (!res.write(chunk)) await drainedOrClosed(exchange, timeout);
    }
  } catch (error) {
    exchange.refuse(refusal('internal-error', messageOf(error)));
  }
}

async function readAt(handle: FileHandle, at: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length), 0, length, at);
  if (bytesRead === 0) throw new Error('the file became shorter while it was being sent');
  return buffer.subarray(0, bytesRead);
}

/** Cuts an ended response if the client does not read its last part in time. */
function cutIfUnread(exchange: Exchange, timeout: number): void {
  if (!exchange.res.writableFinished && !exchange.res.destroyed) void drainedOrClosed(exchange, timeout);
}

function drainedOrClosed(exchange: Exchange, timeout: number): Promise<void> {
  const { res } = exchange;
  return new Promise((resolve) => {
    const done = (): void => {
      clearTimeout(timer);
      res.off('drain', done).off('close', done);
      resolve();
    };
    const timer = setTimeout(() => {
      exchange.refuse(refusal('client-timeout', 'the client stopped reading'));
      done();
    }, timeout);
    res.on('drain', done).on('close', done);
  });
}
