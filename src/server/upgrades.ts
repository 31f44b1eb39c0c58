import { type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { Pipeline } from '../gateway/pipeline.ts';
import { handshakes } from '../handlers/pipe-sockets.ts';
import { withoutHeaders } from '../http/header-list.ts';
import { announcesBody } from '../http/request.ts';

const LINGER_MS = 1000;
/** Since Node 26, the parser stays on the connection for the body of a request that asks for an upgrade. */
const PARSES_UPGRADE_BODIES = Number.parseInt(process.versions.node, 10) >= 26;

/** Sends WebSocket handshakes and CONNECT through the pipeline, and has any other upgrade served as an ordinary request. */
export function acceptUpgrades(server: Server, pipeline: Pipeline): void {
  // The first listener attaches Node's parser. The other listeners have already seen the connection.
  const [attachParser] = server.listeners(server instanceof TlsServer ? 'secureConnection' : 'connection');

  function takeOver(req: IncomingMessage, _socket: unknown, rest: Buffer): void {
    const { socket } = req;
    const cut = () => socket.destroy();
    socket.on('error', cut).unshift(rest);

    afterEarlierResponses(socket, () => {
      socket.setTimeout(0);
      if (req.method === 'CONNECT' || isHandshake(req)) return pipeline(req, respondTo(req));
      // Node has taken its parser off the connection. A new one reads the request again, with its body.
      socket.off('error', cut).unshift(headWithoutUpgrade(req));
      attachParser?.call(server, socket);
    });
  }
  server.on('upgrade', takeOver).on('connect', takeOver);
  if (PARSES_UPGRADE_BODIES) declineUpgradesWithBody(server);
}

/**
 * When Node declines an upgrade itself, it drops any data that arrived in the same chunk as the end of that request.
 * The rest of a pipelined request could then be parsed as a new one, so the response closes the connection.
 */
function declineUpgradesWithBody(server: Server): void {
  function shouldUpgradeCallback(req: IncomingMessage): boolean {
    if (!announcesBody(req.headers)) return true;
    delete req.headersDistinct.upgrade;
    delete req.headers.upgrade;
    // Node goes on reading `rawHeaders` up to its original length, and throws if the list has become shorter.
    const lines = withoutHeaders(req.rawHeaders, ['upgrade']);
    while (lines.length < req.rawHeaders.length) lines.push('Connection', 'close');
    req.rawHeaders = lines;
    const closeAfterAnswer = (announced: IncomingMessage, res: ServerResponse): void => {
      if (announced === req) res.shouldKeepAlive = false;
    };
    server.prependListener('request', closeAfterAnswer);
    process.nextTick(() => server.off('request', closeAfterAnswer));
    return false;
  }
  Object.assign(server, { shouldUpgradeCallback });
}

/**
 * Whether this is a WebSocket handshake (RFC 6455 section 4.1). It must have no body, which would be mistaken for
 * frames.
 */
export function isHandshake({ method, httpVersion, headers }: IncomingMessage): boolean {
  return (
    method === 'GET' &&
    httpVersion === '1.1' &&
    headers.upgrade?.toLowerCase() === 'websocket' &&
    !announcesBody(headers)
  );
}

/**
 * Waits for the responses to earlier pipelined requests. Node emits an upgrade at once, even while those are in
 * progress.
 */
function afterEarlierResponses(socket: Socket, proceed: () => void): void {
  if (!socket.writable) return;
  const earlier: ServerResponse | null | undefined = Reflect.get(socket, '_httpMessage');
  if (earlier) {
    passDrain(socket, earlier);
    earlier.once('close', () => afterEarlierResponses(socket, proceed));
  } else proceed();
}

/** Node stops passing `drain` to the response on a connection that asks for an upgrade. */
function passDrain(socket: Socket, res: ServerResponse): void {
  const drain = () => res.emit('drain');
  socket.on('drain', drain);
  res.once('finish', () => socket.off('drain', drain));
}

/** Creates a response on the request's raw socket. The connection is closed after it, unless it opens a tunnel. */
function respondTo(req: IncomingMessage): ServerResponse {
  const { socket } = req;
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  res.assignSocket(socket);
  passDrain(socket, res);
  handshakes.add(req);
  const isOpen = (): boolean => res.headersSent && res.statusCode === (req.method === 'CONNECT' ? 200 : 101);
  socket.on('end', () => isOpen() || socket.destroy());
  res.on('finish', () => {
    if (isOpen()) return;
    // Closing with unread input would reset the connection before the client has read the answer.
    socket.resume().end();
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  });
  return res;
}

function headWithoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  const lines = withoutHeaders(rawHeaders, ['upgrade']).map((item, at) => (at % 2 === 0 ? `${item}:` : `${item}\r\n`));
  return Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`, 'latin1');
}
