import type { Socket } from 'node:net';

/** The socket that was accepted for a TLS socket. No public property leads to it, and Unix peers have no port to match by. */
export const socketBeneath = (socket: Socket): Socket => Reflect.get(socket, '_parent');
