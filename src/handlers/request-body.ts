import type { IncomingMessage } from 'node:http';
import { type Readable, Transform } from 'node:stream';
import type { RouteConfig } from '../config/route-config.ts';
import { LIMITS } from '../limits.ts';
import { type Refusal, refusal } from '../reasons.ts';
import type { Exchange } from './handler.ts';

/**
 * Streams the request body, and calls `onBreach` if it breaks one of the route's limits. Destroying the result leaves
 * the client's connection open, so that an answer can still reach it.
 */
export function requestBody(
  exchange: Exchange,
  { maxBody, minBodyRate, timeout }: Pick<RouteConfig, 'maxBody' | 'minBodyRate' | 'timeout'>,
  onBreach: (refusal: Refusal) => void,
): Readable {
  const { req } = exchange;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, done) {
      exchange.received += chunk.length;
      silence.refresh();
      if (exchange.received <= maxBody) done(null, chunk);
      else breach(refusal('body-too-large', `maxBody is ${maxBody} bytes`));
    },
  });
  const silence = setTimeout(() => {
    // While the upstream or script has not read what has arrived, the client is not to blame for the silence.
    if (body.readableLength > 0) silence.refresh();
    else if (!req.complete) breach(tooSlow('the request body stopped arriving'));
  }, timeout);
  const stopTiming =
    minBodyRate > 0
      ? watchRate(req, minBodyRate, Math.max(timeout, LIMITS.bodyLagTime), () =>
          breach(tooSlow(`minBodyRate is ${minBodyRate} bytes a second`)),
        )
      : undefined;

  function breach(refused: Refusal): void {
    onBreach(refused);
    body.destroy();
  }

  body.on('error', () => {});
  body.once('close', () => {
    clearTimeout(silence);
    stopTiming?.();
    req.unpipe(body).resume();
  });
  return req.pipe(body);
}

/** RFC 9110 section 15.5.9: a 408 closes the connection, because the gateway does not wait for the rest of the body. */
export function tooSlow(detail: string): Refusal {
  return { ...refusal('client-timeout', detail), headers: ['Connection', 'close'] };
}

/**
 * Calls `onTooSlow` when a body has fallen `maxLag` milliseconds behind `rate`. Being ahead earns no credit, because
 * otherwise a fast start would allow hours of very slow sending. Returns a function that stops watching.
 */
function watchRate(req: IncomingMessage, rate: number, maxLag: number, onTooSlow: () => void): () => void {
  let lag = 0;
  /**
   * Since when the gateway has waited for the client. It is undefined while the request is paused, because that time is
   * not the client's fault.
   */
  let waitingSince: number | undefined;
  const onPause = (): void => {
    waitingSince = undefined;
  };
  const onResume = (): void => {
    waitingSince = req.isPaused() ? undefined : performance.now();
  };
  const onData = (chunk: Buffer): void => {
    const now = performance.now();
    lag = Math.max(0, lag + now - (waitingSince ?? now) - (1000 * chunk.length) / rate);
    waitingSince = now;
    if (lag > maxLag && !req.complete) onTooSlow();
  };
  req.on('pause', onPause).on('resume', onResume).on('data', onData);
  return () => req.off('pause', onPause).off('resume', onResume).off('data', onData);
}
