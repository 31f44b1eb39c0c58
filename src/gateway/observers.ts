import type { Exchange } from '../handlers/handler.ts';
import type { GateRequest } from '../http/request.ts';
import type { AccessEntry, AccessLog } from '../log/access-log.ts';
import { loggableUrl } from '../log/loggable-url.ts';
import type { Logger } from '../log/logger.ts';
import type { Reason } from '../reasons.ts';
import type { Route } from './route.ts';
import { type Counts, countRequest } from './statistics.ts';
import type { StreamWatch } from './streams.ts';

const CLIENT_LEFT = 499;

/** The logs, counters and stream watcher that observe requests. They survive a reload, because a request may too. */
export interface Observers {
  readonly log: Logger;
  readonly streams: StreamWatch;
  /** Undefined if there is no admin listener to show the counts. */
  readonly counts: Counts | undefined;
  accessLog: AccessLog | undefined;
}

interface Observed extends Pick<Exchange, 'req' | 'res' | 'bytes' | 'user'> {
  readonly id: string;
  readonly request: GateRequest | undefined;
  readonly route: Route | undefined;
  readonly reason: Reason | undefined;
  readonly sharedBy?: string;
}

/** Counts and logs the request once its response has ended, in whatever way. */
export function observe(exchange: Observed, observers: Observers): void {
  const started = performance.now();
  const { url = '', socket } = exchange.req;
  const peer = socket.remoteAddress ?? 'unknown';
  exchange.res.on('close', () => {
    const { counts, accessLog } = observers;
    const ms = performance.now() - started;
    const status = exchange.res.headersSent ? exchange.res.statusCode : CLIENT_LEFT;
    if (counts) countRequest(counts, exchange.route?.config.label ?? 'none', status, ms / 1000);
    accessLog?.write(accessEntry(exchange, url, peer, status, ms));
  });
}

function accessEntry(exchange: Observed, url: string, peer: string, status: number, ms: number): AccessEntry {
  const { req, res } = exchange;
  const { referer, 'user-agent': userAgent } = req.headers;
  return {
    time: new Date(),
    id: exchange.id,
    address: exchange.request?.address ?? peer,
    user: exchange.user,
    sharedBy: exchange.sharedBy,
    method: req.method ?? '',
    host: exchange.request?.host,
    url: loggableUrl(url),
    protocol: `HTTP/${req.httpVersion}`,
    status,
    bytes: exchange.bytes || (req.method === 'HEAD' ? 0 : Number(res.getHeader('content-length') ?? 0)),
    ms: Math.round(ms * 10) / 10,
    route: exchange.route?.config.label,
    reason: exchange.reason,
    referer: referer && loggableUrl(referer),
    userAgent,
  };
}
