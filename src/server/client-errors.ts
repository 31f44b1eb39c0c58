import { randomUUID } from 'node:crypto';
import type { Server } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { codeOf } from '../errors.ts';
import { logRefusal, renderRefusal } from '../gateway/refusal-response.ts';
import type { Logger } from '../log/logger.ts';
import { type Refusal, refusal } from '../reasons.ts';

const LINGER_MS = 1000;

/** Refuses and logs input that never becomes a request, in the same form as every other refusal. */
export function refuseUnreadableRequests(
  server: Server,
  log: Logger,
  ownHeaders: () => readonly string[] = () => [],
): void {
  function refuse(socket: Duplex, refused: Refusal): void {
    const id = randomUUID();
    logRefusal(log, refused, { id, address: socket instanceof Socket ? socket.remoteAddress : undefined });
    const { status, title, headers, body } = renderRefusal(refused, id, undefined);
    const lines = [...headers, ...ownHeaders()]
      .map((item, index) => (index % 2 === 0 ? `${item}: ` : `${item}\r\n`))
      .join('');
    socket.end(`HTTP/1.1 ${status} ${title}\r\nConnection: close\r\n${lines}\r\n${body}`);
    // Closing with unread input would reset the connection before the client has read the answer.
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }

  server.on('clientError', (error, socket) => {
    if (socket.writableEnded) return;
    const refused = refusalOf(error, socket);
    if (refused === undefined || !socket.writable || isAnswering(socket)) socket.destroy();
    else refuse(socket, refused);
  });
}

function refusalOf(error: Error, socket: Duplex): Refusal | undefined {
  const code = codeOf(error) ?? '';
  if (code === 'HPE_HEADER_OVERFLOW') return refusal('head-too-large');
  // Browsers open spare connections and never use them.
  const unused = socket instanceof Socket && socket.bytesRead === 0;
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return unused ? undefined : refusal('client-timeout', 'the head took too long');
  return code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE'
    ? refusal('bad-request', error.message)
    : undefined;
}

/**
 * Whether a response has begun on the socket, so that a refusal would land inside it. Node's own handler reads the same
 * field.
 */
function isAnswering(socket: Duplex): boolean {
  const response: { headersSent: boolean } | null | undefined = Reflect.get(socket, '_httpMessage');
  return response?.headersSent === true;
}
