import type { IncomingMessage, ServerResponse } from 'node:http';

/** Aborts a response that has begun, in a way that shows the client that it is incomplete. */
export function cutResponse({ httpVersion, socket }: IncomingMessage, res: ServerResponse): void {
  // HTTP/1.0 has no chunks, so a normal close would look like the end of the body. Only plain TCP can be reset.
  if (httpVersion === '1.0' && socket.writable && socket.localPort !== undefined && !('encrypted' in socket))
    socket.resetAndDestroy();
  res.destroy();
}
