import { ServerResponse } from 'node:http';

/** Node writes a string of up to 16 KiB from a buffer on the stack. This limit leaves room for the head in it. */
const SMALL_BYTES = 8 * 1024;
const { write, end } = ServerResponse.prototype;

/**
 * Like `res.end(body)`, for a response whose `writeHead` has been called. `end` passes the head, the body and an empty
 * chunk to the socket separately. Sending a small body in one string with the head saves a tenth of a proxied request's
 * time.
 */
export function endResponse(res: ServerResponse, body: Buffer | undefined): void {
  const { socket } = res;
  // The fast path is skipped if the methods were replaced: by HTTP/2, or by a host program, which might drop the encoding.
  const isPlain = res.write === write && res.end === end && !res.chunkedEncoding;
  if (isPlain && socket && body?.length && body.length <= SMALL_BYTES) {
    socket.cork();
    res.write(body.toString('latin1'), 'latin1');
    socket.uncork();
    res.end();
  } else res.end(body);
}
