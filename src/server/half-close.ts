import type { Server } from 'node:http';
import type { Socket } from 'node:net';

const PROBE_MS = 1000;
const NOTHING = Buffer.alloc(0);

/**
 * Lets a client that has announced its last request close its sending side and still get the response. Node has this
 * setting only for a whole server, where it would hide that a keep-alive client has disconnected. So the setting is on
 * only while Node handles this socket's `end` event. A request that is incomplete by then is still aborted.
 */
export function allowHalfClose(server: Server, socket: Socket): void {
  socket.allowHalfOpen = true;
  socket.prependListener('end', () => Object.assign(server, { httpAllowHalfOpen: true }));
  socket.on('end', () => {
    Object.assign(server, { httpAllowHalfOpen: false });
    if (socket.writable) watchForReset(socket);
  });
}

/**
 * Detects a client that has disconnected. It looks like a half-closed one until its system answers data or a keep-alive
 * probe with a reset. Nothing reads the socket any more, so only a write can notice the reset. An empty write does that
 * without sending anything.
 */
function watchForReset(socket: Socket): void {
  socket.setKeepAlive(true, 10 * PROBE_MS);
  const timer = setInterval(() => {
    if (socket.writable && socket.writableLength === 0) socket.write(NOTHING);
  }, PROBE_MS).unref();
  socket.once('close', () => clearInterval(timer));
}
