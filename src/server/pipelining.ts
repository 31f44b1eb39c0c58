import type { Socket } from 'node:net';
import type { Pipeline } from '../gateway/pipeline.ts';

const MAX_WAITING = 64;

/**
 * Delays a pipelined request until the previous one has been answered. Node never closes the response of a request that
 * is still queued, so any resources opened for it would leak when the client disconnects.
 */
export function serializePipelined(pipeline: Pipeline): Pipeline {
  const waiting = new WeakMap<Socket, number>();
  const count = (socket: Socket, change: number): number => {
    const total = (waiting.get(socket) ?? 0) + change;
    waiting.set(socket, total);
    return total;
  };
  return (req, res) => {
    if (res.socket !== null) return pipeline(req, res);
    if (count(req.socket, 1) > MAX_WAITING) return void req.socket.destroy();
    res.once('socket', (socket: Socket) => {
      count(socket, -1);
      process.nextTick(pipeline, req, res);
    });
  };
}
