import type { Socket } from 'node:net';

/**
 * Returns the raw socket beneath a TLS socket. No public property exposes it, and Unix peers have no port to match it
 * by.
 */
export const socketBeneath = (socket: Socket): Socket => Reflect.get(socket, '_parent');
