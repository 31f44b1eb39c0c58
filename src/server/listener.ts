import { createServer, type ServerOptions } from 'node:http';
import type { Config, ListenerConfig } from '../config/config.ts';
import { awaitingContinue } from '../gateway/dispatch.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import { expressServerOptions } from '../http/express-server.ts';
import { listen, listenUrl } from '../http/listen.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import { createApp } from './app.ts';
import { refuseUnreadableRequests } from './client-errors.ts';
import type { ConnectionLimit } from './connection-limit.ts';
import { prepareDrain } from './drain.ts';
import { allowHalfClose } from './half-close.ts';
import { Hsts } from './hsts.ts';
import { serializePipelined } from './pipelining.ts';
import type { ServedCertificate } from './served-certificate.ts';
import type { CertificateSource } from './tls.ts';
import { acceptUpgrades } from './upgrades.ts';

/** Longer than the minute for which load balancers keep an idle connection, so that they close first. */
const KEEP_ALIVE_MS = 65_000;

export interface Listener {
  readonly url: string;
  /** Applies new certificates, HSTS and trusted proxies. The address and the protocols cannot change. */
  update(config: ListenerConfig, trustedProxies: Config['trustedProxies']): void;
  certificates(): readonly ServedCertificate[];
  /** Stops accepting, and cuts the connections that are still open after `graceMs`. */
  close(graceMs: number): Promise<void>;
}

export async function openListener(
  config: ListenerConfig,
  gateway: Pipeline,
  log: Logger,
  connections: ConnectionLimit,
  trustedProxies: Config['trustedProxies'],
  fd?: number,
  source?: CertificateSource,
): Promise<Listener> {
  const hsts = new Hsts(config.hsts);
  const serve = config.tls ? hsts.before(gateway) : gateway;
  const pipeline: Pipeline = (req, res) => {
    connections.protect(req, res);
    serve(req, res);
  };
  const { app, handle } = createApp(serializePipelined(pipeline));
  const options: ServerOptions = {
    ...expressServerOptions(app),
    maxHeaderSize: LIMITS.headBytes,
    headersTimeout: LIMITS.headTime,
    connectionsCheckingInterval: 1000,
    // An upload may take any time, as long as it keeps a minimum rate: see handlers/request-body.ts.
    requestTimeout: 0,
    keepAliveTimeout: KEEP_ALIVE_MS,
    // The pipeline itself refuses a request without Host, and gives a reason.
    requireHostHeader: false,
    insecureHTTPParser: false,
  };
  const http2 =
    config.tls && (await import('./http2/service.ts')).createHttp2Service(serve, connections, KEEP_ALIVE_MS);
  const tls = config.tls && http2 && (await import('./tls.ts')).createTlsServer(options, config, http2.accept, source);
  const server = tls?.server ?? createServer(options);
  // Node would silently drop the header lines after the 2,000th. The size limit already bounds their number.
  server.maxHeadersCount = 0;
  server.on('request', (req, res) => {
    if (!res.shouldKeepAlive) allowHalfClose(server, req.socket);
    handle(req, res);
  });
  server.on('checkContinue', (req, res) => {
    awaitingContinue.add(req);
    server.emit('request', req, res);
  });
  server.on('checkExpectation', (req, res) => server.emit('request', req, res));
  refuseUnreadableRequests(server, log, () => hsts.headers);
  acceptUpgrades(server, pipeline);
  connections.watch(server);
  const drain = prepareDrain(server, () => http2?.goAway());
  const proxyProtocol = config.proxyProtocol
    ? (await import('./proxy-protocol/accept.ts')).acceptProxyProtocol(server, trustedProxies, log)
    : undefined;
  const address = await listen(server, config.address, fd);
  server.on('error', (error) => log.error({ detail: error.message }, 'cannot accept a connection'));

  return {
    url: listenUrl(address, tls ? 'https' : 'http'),
    update(renewed, proxies) {
      proxyProtocol?.trust(proxies);
      hsts.set(renewed.hsts);
      if (renewed.tls) tls?.renew(renewed);
    },
    certificates: () => tls?.certificates() ?? [],
    close: drain,
  };
}
