import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { socketBeneath } from './socket-beneath.ts';

const SWEEP_MS = 50;
/** For a client that connected just before the end, to finish its handshake and begin a request. */
const FIRST_REQUEST_MS = 1000;

/**
 * Follows a server's connections, and returns the function that drains them. Node's own list lacks those that were
 * upgraded, speak HTTP/2 or are still in their handshake. `goAway` is called again and again while it drains.
 */
export function prepareDrain(server: Server, goAway: () => void): (graceMs: number) => Promise<void> {
  /** For each accepted socket, the one that carries its requests: none until the TLS handshake is over. */
  const connections = new Map<Socket, Socket | undefined>();
  const plain = !(server instanceof TlsServer);
  server.on('connection', (socket: Socket) => {
    // A connection whose upgrade was declined is announced again.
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
