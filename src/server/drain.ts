import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { socketBeneath } from './socket-beneath.ts';

const SWEEP_MS = 50;
/** The time that a client gets to finish its handshake and begin a request, if it connected just before the drain. */
const FIRST_REQUEST_MS = 1000;

/**
 * Tracks a server's connections, and returns a function that drains them. Node's own list omits connections that were
 * upgraded, use HTTP/2 or are still in their handshake. `goAway` is called repeatedly during the drain.
 */
export function prepareDrain(server: Server, goAway: () => void): (graceMs: number) => Promise<void> {
  /**
   * Maps each accepted socket to the socket that carries its requests, which is undefined until the TLS handshake is
   * done.
   */
  const connections = new Map<Socket, Socket | undefined>();
  const plain = !(server instanceof TlsServer);
  server.on('connection', (socket: Socket) => {
    // A connection whose upgrade was declined is emitted a second time.
    if (connections.has(socket)) return;
    connections.set(socket, plain ? socket : undefined);
    socket.on('close', () => connections.delete(socket));
  });
  server.on('secureConnection', (socket: Socket) => {
    const accepted = socketBeneath(socket);
    if (connections.has(accepted)) connections.set(accepted, socket);
  });

  function cut(which: 'unused' | 'all'): void {
    for (const [accepted, carrier] of connections) {
      if (which === 'all' || !carrier?.bytesRead) (carrier ?? accepted).destroy();
    }
  }

  return async (graceMs) => {
    const closed = new Promise((resolve) => server.close(resolve));
    goAway();
    const timers = [
      setInterval(() => {
        server.closeIdleConnections();
        goAway();
      }, SWEEP_MS),
      setTimeout(cut, FIRST_REQUEST_MS, 'unused'),
      setTimeout(cut, graceMs, 'all'),
    ];
    await closed;
    for (const timer of timers) clearTimeout(timer);
  };
}
