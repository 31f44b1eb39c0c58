import { createServer, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import express from 'express';
import { awaitingContinue } from '../../gateway/dispatch.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { fileBudget } from '../../http/file-budget.ts';
import { type Claim, Semaphore } from '../../http/semaphore.ts';
import { LIMITS } from '../../limits.ts';
import { refusal } from '../../reasons.ts';
import { createApp } from '../app.ts';
import type { ConnectionLimit } from '../connection-limit.ts';
import { Http2Request } from './request.ts';
import { Http2Response } from './response.ts';
import { STREAM_WINDOW, UploadWindows } from './upload-windows.ts';

const MAX_STREAMS = 100;
/** This is above the limit for a head, so that a head which is merely too large gets a 431 and not a bare reset. */
const MAX_FIELD_BYTES = 2 * LIMITS.headBytes;
/** RFC 9113 section 6.5.2. */
const FIELD_OVERHEAD = 32;
/** Room for every stream to have a few chunks waiting for a slow client. Beyond it, Node refuses new streams. */
const MAX_SESSION_MB = 32;
const LINGER_MS = 1000;

/** Limits the requests beyond the first of each connection, across all listeners, because each may need an open file. */
const extraStreams = new Semaphore();

Object.setPrototypeOf(Http2Request.prototype, express.request);
Object.setPrototypeOf(Http2Response.prototype, express.response);

export interface Http2Service {
  /** Takes over a connection on which ALPN chose h2. */
  accept(socket: Socket): void;
  /** Sends GOAWAY on every connection. Each closes when its open streams have ended. */
  goAway(): void;
}

export function createHttp2Service(pipeline: Pipeline, connections: ConnectionLimit, idleMs: number): Http2Service {
  const { app, handle } = createApp(pipeline);
  // Requests and responses are created with the app's prototypes, for the reason given in http/express-server.ts.
  class Request extends Http2Request {}
  class Response extends Http2Response {}
  Object.assign(app, {
    request: Object.assign(Request.prototype, { app }),
    response: Object.assign(Response.prototype, { app }),
  });
  const server = createServer({
    settings: {
      maxConcurrentStreams: MAX_STREAMS,
      maxHeaderListSize: MAX_FIELD_BYTES,
      initialWindowSize: STREAM_WINDOW,
    },
    // Browsers send each cookie as a field of its own, and Node's default is 128.
    maxHeaderListPairs: MAX_FIELD_BYTES / FIELD_OVERHEAD,
    maxSessionMemory: MAX_SESSION_MB,
  });
  const sessions = new Set<ServerHttp2Session>();

  function serve(session: ServerHttp2Session, socket: Socket): void {
    const retire = (): void => {
      session.close();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    };
    let open = 0;
    const retireIfIdle = () => open === 0 && retire();
    // The session's own timeout is not used, because pings reset it, and because it would end a quiet event stream.
    const unused = setTimeout(retire, LIMITS.headTime).unref();
    let idle: NodeJS.Timeout | undefined;
    const firstStream = new Semaphore();
    const windows = new UploadWindows(session);
    const onResponseClosed = (): void => {
      if (--open === 0 && !session.destroyed) idle = idle?.refresh() ?? setTimeout(retireIfIdle, idleMs).unref();
    };
    sessions.add(session);
    socket.on('close', () => {
      sessions.delete(session);
      clearTimeout(unused);
      clearTimeout(idle);
    });
    session.once('stream', () => clearTimeout(unused));
    session.on('stream', (stream: ServerHttp2Stream, _headers: unknown, _flags: number, fields: string[] = []) => {
      open++;
      const req = new Request(socket, stream, fields);
      if (req.hasBody) windows.add(stream, Number(req.headers['content-length']));
      if (req.headers.expect !== undefined) awaitingContinue.add(req);
      const res = new Response(req, stream).on('close', onResponseClosed);
      connections.protect(req, res);
      if (firstStream.tryAcquire(1)) run(req, res, firstStream);
      else if (extraStreams.tryAcquire(fileBudget().extraStreams)) run(req, res, extraStreams);
      else {
        const claims: Claim[] = [
          [firstStream, 1],
          [extraStreams, fileBudget().extraStreams],
        ];
        void Semaphore.waitForAny(claims, { timeout: LIMITS.streamWaitTime, res }).then((place) =>
          run(req, res, place),
        );
      }
    });
  }

  /** Handles a request. `place` is the semaphore in which it holds a slot. Without a slot, the request is refused. */
  function run(req: Request, res: Response, place: Semaphore | undefined): void {
    if (res.destroyed) {
      place?.release();
      return;
    }
    if (place) res.on('close', () => place.release());
    else req.refused ??= refusal('gateway-busy', 'the limit on open files leaves no room for more HTTP/2 requests');
    handle(req, res);
  }

  return {
    accept(socket) {
      server.once('session', (session) => serve(session, socket)).emit('connection', socket);
    },
    goAway() {
      for (const session of sessions) session.close();
    },
  };
}
