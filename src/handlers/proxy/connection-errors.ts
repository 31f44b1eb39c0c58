import type { Socket } from 'node:net';
import { codeOf } from '../../errors.ts';

/** Falls back on the error's code, because Node gives no message when a name has several addresses and all fail. */
export function describeConnectionError(error: Error): string {
  return error.message || (codeOf(error) ?? '');
}

export function isConnectionLoss(error: Error): boolean {
  return codeOf(error) === 'ECONNRESET' || codeOf(error) === 'EPIPE';
}

/**
 * An upstream may answer an upload early and close the connection. Node would then destroy the socket at the next write,
 * before that response is read. So the failed write's callback is never called, and the reading side ends the connection.
 */
export function readOnAfterRefusedWrites(socket: Socket): void {
  type WriteDone = (error?: Error | null) => void;
  const { _write: write, _writev: writev } = socket;
  const unlessRefused =
    (done: WriteDone): WriteDone =>
    (error) => {
      if (!error || !isConnectionLoss(error)) done(error);
    };
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, unlessRefused(done));
  socket._writev = (chunks, done) => writev?.call(socket, chunks, unlessRefused(done));
}
