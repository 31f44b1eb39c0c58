import type { Transform } from 'node:stream';
import { constants, createBrotliCompress, createGzip } from 'node:zlib';
import type { CompressConfig } from '../../config/schema/responses.ts';
import { messageOf } from '../../errors.ts';
import type { Exchange } from '../../handlers/handler.ts';
import { LIMITS } from '../../limits.ts';
import { refusal } from '../../reasons.ts';

export type Encoding = CompressConfig['encodings'][number];

type Callback = (error?: Error | null) => void;
type Chunk = string | Uint8Array;

/**
 * Each chunk is flushed, so that a slow response reaches the client as it is produced. Node runs both
 * encoders in its thread pool.
 */
const ENCODERS: Record<Encoding, () => Transform> = {
  gzip: () => createGzip({ flush: constants.Z_SYNC_FLUSH }),
  // The default quality takes a hundred times as long, and the default window 16 times the memory.
  br: () =>
    createBrotliCompress({
      flush: constants.BROTLI_OPERATION_FLUSH,
      params: { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 18 },
    }),
};

/** The number of running encoders in this process. The counts survive a reload, because responses do. */
const running: Record<Encoding, number> = { br: 0, gzip: 0 };

export const hasRoomFor = (encoding: Encoding): boolean => running[encoding] < LIMITS.encoders[encoding];

/** Sends all that is written to the response from now on through an encoder, at the client's pace. */
export function encodeBody(exchange: Exchange, encoding: Encoding, timeout: number): void {
  const { res } = exchange;
  const [write, end, emit] = [res.write.bind(res), res.end.bind(res), res.emit.bind(res)];
  const encoder = ENCODERS[encoding]();
  let bytes = 0;
  let stall: NodeJS.Timeout | undefined;
  running[encoding]++;

  function giveUp(): void {
    encoder.destroy();
    if (!res.destroyed) exchange.refuse(refusal('client-timeout', 'the client stopped reading'));
  }

  encoder.on('data', (chunk: Buffer) => {
    bytes += chunk.length;
    if (write(chunk)) return;
    encoder.pause();
    stall ??= setTimeout(giveUp, timeout);
  });
  encoder.on('drain', () => emit('drain'));
  encoder.on('end', () => {
    exchange.bytes = bytes;
    end();
  });
  encoder.on('error', (error) => exchange.refuse(refusal('internal-error', messageOf(error))));
  encoder.on('close', () => {
    clearTimeout(stall);
    running[encoding]--;
  });
  res.once('close', () => encoder.destroy());

  function writePart(chunk: Chunk, ...rest: unknown[]): boolean {
    if (!encoder.writable) return false;
    // A handler writes an empty chunk to send the head before the body.
    return chunk.length === 0
      ? Reflect.apply(write, res, [chunk, ...rest]) || !encoder.writableNeedDrain
      : Reflect.apply(encoder.write, encoder, [chunk, ...rest]);
  }

  Object.assign(res, {
    write: writePart,
    end(...given: unknown[]) {
      const callback = given.find((argument): argument is Callback => typeof argument === 'function');
      if (callback) res.once('finish', callback);
      const last = given.filter((argument) => argument !== callback);
      if (encoder.writable) Reflect.apply(encoder.end, encoder, last);
      return res;
    },
    // The response's `drain` event only resumes the encoder. If the handler received it too, the handler would fill the
    // encoder's queue without limit.
    emit(event: string, ...rest: unknown[]): boolean {
      if (event !== 'drain') return emit(event, ...rest);
      clearTimeout(stall);
      stall = undefined;
      encoder.resume();
      return true;
    },
  });
}
