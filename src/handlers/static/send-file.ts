import type { FileHandle } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { extname } from 'node:path';
import { contentType } from 'mime-types';
import { messageOf } from '../../errors.ts';
import { writeHead } from '../../http/write-head.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Exchange } from '../handler.ts';
import { hasResponseBody } from '../response-relay.ts';
import { type ByteRange, parseRange } from './byte-range.ts';
import { type OpenFile, openFile } from './open-file.ts';
import { evaluatePreconditions, satisfiesIfRange } from './preconditions.ts';

const CHUNK_BYTES = 64 * 1024;

interface Sending {
  /** It has passed every check. */
  readonly file: string;
  /** The path that was asked for. It gives the type, also where it is a link. */
  readonly name: string;
  readonly ownHeaders: readonly string[];
  /** Applies the route's `responseHeaders`, and adds the gateway's own. */
  finishHeaders(headers: readonly string[]): string[];
}

interface Described {
  readonly type: string;
  readonly headers: readonly string[];
}

interface Selection extends ByteRange {
  readonly status: 200 | 206 | 304;
}

/** Settles when the head is written; for a 200, with what it said of the file. */
export async function sendFile(exchange: Exchange, sending: Sending): Promise<Described | undefined> {
  const file = await openFile(sending.file);
  if (file.kind === 'refuse') return void exchange.refuse(file);
  let body: Promise<void> | undefined;
  try {
    const { req, res } = exchange;
    if (res.destroyed) return undefined;
    const selection = select(exchange, file);
    if ('kind' in selection) return void exchange.refuse(selection);
    const { status, start, end } = selection;
    const type = contentType(extname(sending.name)) || 'application/octet-stream';
    const headers = [...(status === 304 ? [] : ['Content-Type', type]), ...versionHeaders(file), ...sending.ownHeaders];
    const head = sending.finishHeaders(headers);
    if (status === 206) head.push('Content-Range', `bytes ${start}-${end - 1}/${file.size}`);
    if (status !== 304) head.push('Content-Length', String(end - start));
    writeHead(res, status, head);
    if (hasResponseBody(req.method, status) && start < end) body = sendBytes(exchange, file.handle, selection);
    else res.end();
    return status === 200 ? { type, headers } : undefined;
  } finally {
    // Closing a file that was only read can lose nothing.
    Promise.resolve(body)
      .then(() => file.handle.close())
      .catch(() => {});
  }
}

function select({ req: { method, headers } }: Exchange, file: OpenFile): Selection | Refusal {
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

function versionHeaders({ etag, modified }: OpenFile): string[] {
  // RFC 9110 section 8.8.2.1: a date in the future would make the next versions look older than the client's.
  const lastModified = new Date(Math.min(modified, Date.now())).toUTCString();
  return ['ETag', etag, 'Last-Modified', lastModified, 'Accept-Ranges', 'bytes'];
}

/** Sends exactly these bytes at the client's pace, or cuts the response. */
async function sendBytes(exchange: Exchange, handle: FileHandle, { start, end }: ByteRange): Promise<void> {
  const { res } = exchange;
  try {
    // A hook may have ended the response with an answer of its own.
    for (let at = start; !res.destroyed && !res.writableEnded; ) {
      const buffer = Buffer.allocUnsafe(Math.min(end - at, CHUNK_BYTES));
      const { bytesRead } = await handle.read(buffer, 0, buffer.length, at);
      if (res.destroyed) return;
      if (bytesRead === 0) throw new Error('the file became shorter while it was being sent');
      at += bytesRead;
      exchange.bytes += bytesRead;
      const chunk = buffer.subarray(0, bytesRead);
      if (at === end) return void res.end(chunk);
      if (!res.write(chunk)) await drainedOrClosed(res);
    }
  } catch (error) {
    exchange.refuse(refusal('internal-error', messageOf(error)));
  }
}

function drainedOrClosed(res: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      res.off('drain', done).off('close', done);
      resolve();
    };
    res.on('drain', done).on('close', done);
  });
}
