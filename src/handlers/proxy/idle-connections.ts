import type { Socket } from 'node:net';
import type * as undici from 'undici';
import { fileBudget } from '../../http/file-budget.ts';
import { Client } from './undici.ts';

// A pool keeps every connection that a burst has opened. All pools together could so take the files that new requests need.

/** The connections of all pools in this process, the oldest first. */
const sockets = new Map<undici.Client, Socket>();
let isSweepDue = false;

/** A member of a pool, whose connection `limitIdleConnections` may close. */
export function createPooledClient(
  origin: URL,
  options: object,
  connect: undici.buildConnector.connector,
): undici.Client {
  const client: undici.Client = new Client(origin, {
    ...options,
    connect: (target, callback) =>
      connect(target, (...result) => {
        const socket = result[1];
        if (socket) {
          sockets.set(client, socket);
          socket.once('close', () => sockets.get(client) === socket && sockets.delete(client));
        }
        callback(...result);
      }),
  });
  // Also when the connection has become a WebSocket.
  return client.on('disconnect', () => sockets.delete(client));
}

/** To be called when a request has ended. */
export function limitIdleConnections(): void {
  if (isSweepDue || sockets.size <= fileBudget().idleUpstreamConnections) return;
  isSweepDue = true;
  // A sweep looks at every connection, so it comes less often when they are many.
  setTimeout(closeSurplus, sockets.size / 100).unref();
}

function closeSurplus(): void {
  isSweepDue = false;
  const idle = [...sockets].filter(([client]) => client.stats.size === 0);
  for (const [, socket] of idle.slice(0, -fileBudget().idleUpstreamConnections)) socket.destroy();
}
