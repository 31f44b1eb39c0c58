import type { IncomingMessage, ServerResponse } from 'node:http';
import { LIMITS } from '../limits.ts';

/**
 * Sets a timeout for a request body that is still arriving after the response was sent. Closing at once would reset the
 * connection, and many clients would never see the response.
 */
export function limitLeftoverBody(req: IncomingMessage, res: ServerResponse): void {
  res.on('finish', () => {
    if (req.complete) return;
    const timer = setTimeout(() => req.complete || req.destroy(), LIMITS.leftoverBodyTime).unref();
    req.once('close', () => clearTimeout(timer));
  });
}
