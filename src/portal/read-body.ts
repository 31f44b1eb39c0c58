import { buffer } from 'node:stream/consumers';
import type { Exchange } from '../handlers/handler.ts';
import { requestBody, tooSlow } from '../handlers/request-body.ts';
import type { GateRequest } from '../http/request.ts';
import type { Refusal } from '../reasons.ts';

const DEADLINE_MS = 30_000;

export function isForm({ method, headers }: GateRequest): boolean {
  return method === 'POST' && /^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(headers['content-type'] ?? '');
}

/** Reads a whole body into memory. The client may be anyone, so all of the body must arrive before a deadline. */
export function readBody(exchange: Exchange, maxBody: number): Promise<Buffer | Refusal> {
  return new Promise((resolve) => {
    const body = requestBody(exchange, { maxBody, minBodyRate: 0, timeout: DEADLINE_MS }, resolve);
    const giveUp = (): void => void body.destroy();
    const deadline = setTimeout(giveUp, DEADLINE_MS);
    exchange.res.once('close', giveUp);
    buffer(body)
      .then(resolve, () => resolve(tooSlow('the form did not arrive whole')))
      .finally(() => clearTimeout(deadline));
  });
}
