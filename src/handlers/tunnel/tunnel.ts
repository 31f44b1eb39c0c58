import { connect, type Socket } from 'node:net';
import { withoutBrackets } from '../../http/hosts.ts';
import type { GateRequest } from '../../http/request.ts';
import { writeHead } from '../../http/write-head.ts';
import { LIMITS } from '../../limits.ts';
import { type Reason, refusal } from '../../reasons.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';
import { handshakes, pipeSockets } from '../pipe-sockets.ts';
import { describeConnectionError } from '../proxy/connection-errors.ts';
import { isLocalShortage } from '../shortage.ts';
import type { Destination, TunnelConfig } from './schema.ts';

const PROBE_MS = 60_000;

/** Serves CONNECT (RFC 9110 section 9.3.6). Names are compared as the client wrote them, before any DNS look-up. */
export function createTunnel({ allow, names }: TunnelConfig): Handler {
  function destinationOf({ host, authority }: GateRequest): Destination | undefined {
    const port = Number(authority.slice(authority.lastIndexOf(':') + 1));
    const listed = allow.some(
      (rule) => (rule.host === '*' || rule.host === host) && (rule.port === '*' || rule.port === port),
    );
    return names.get(host) ?? (listed && port > 0 && port <= 65_535 ? { host, port } : undefined);
  }

  return {
    handle(exchange, request, admission) {
      const destination = destinationOf(request);
      if (destination === undefined) return exchange.refuse(refusal('target-not-allowed'));
      if (exchange.res.destroyed) return;
      const { host, port } = destination;
      const target = connect({ host: withoutBrackets(host), port, noDelay: true, allowHalfOpen: true });
      const fail = (reason: Reason, why: string): void => {
        target.destroy();
        exchange.refuse(refusal(reason, `${host}:${port}: ${why}`));
      };
      const onError = (error: Error): void =>
        fail(isLocalShortage(error) ? 'gateway-busy' : 'upstream-failed', describeConnectionError(error));
      exchange.res.once('close', () => target.destroy());
      target
        .on('error', onError)
        .setTimeout(LIMITS.connectTime, () =>
          fail('upstream-timeout', `no connection within ${LIMITS.connectTime} ms`),
        );
      target.once('connect', () =>
        open(exchange, admission, target.off('error', onError).setTimeout(0).setKeepAlive(true, PROBE_MS)),
      );
    },
  };
}

function open(exchange: Exchange, { responseHeaders = [] }: Admission, target: Socket): void {
  const { req, res } = exchange;
  // The bytes after the head are not a body, so they must have no framing.
  res.useChunkedEncodingByDefault = false;
  res.removeHeader('Connection');
  writeHead(
    res,
    200,
    responseHeaders.map((item) => (item === 'Authentication-Info' ? `Proxy-${item}` : item)),
  );
  if (handshakes.has(req)) {
    req.socket.setKeepAlive(true, PROBE_MS);
    res.end();
    pipeSockets(exchange, target);
  } else {
    // HTTP/2 carries the bytes on the request's own stream.
    res.flushHeaders();
    target.on('error', () => res.destroy());
    target.on('data', (chunk) => {
      exchange.bytes += chunk.length;
    });
    req.pipe(target).pipe(res);
  }
  exchange.watchAccess();
}
