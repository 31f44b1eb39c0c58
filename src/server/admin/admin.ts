import { createServer } from 'node:http';
import express, { type ErrorRequestHandler, type Express, type RequestHandler, type Response } from 'express';
import type { Config } from '../../config/config.ts';
import { messageOf } from '../../errors.ts';
import type { Overview } from '../../gateway/statistics.ts';
import { fileBudget } from '../../http/file-budget.ts';
import { type ListenAddress, listen, listenUrl } from '../../http/listen.ts';
import { isGetOrHead } from '../../http/methods.ts';
import { LIMITS } from '../../limits.ts';
import type { Logger } from '../../log/logger.ts';
import { assets } from '../../pages/assets.ts';
import { PAGE_HEADERS } from '../../pages/layout.ts';
import { ConnectionLimit } from '../connection-limit.ts';
import type { Serving } from '../serving.ts';
import { metricsOf } from './metrics.ts';
import { readinessProblems } from './readiness.ts';
import { renderStatus } from './status-page.ts';

export interface AdminOptions {
  readonly address: ListenAddress;
  /** The socket, if root has already bound the address. */
  readonly fd?: number;
  readonly log: Logger;
  /** The configuration in force, which a reload replaces. */
  readonly config: () => Config;
  readonly overview: () => Promise<Overview>;
  readonly certificates?: Serving['certificates'];
}

export interface RunningAdmin {
  readonly url: string;
  close(): Promise<void>;
}

const say = (res: Response, status: number, text: string): void =>
  void res.status(status).type('text').send(`${text}\n`);

const onlyReading: RequestHandler = (req, res, next) => {
  if (isGetOrHead(req.method)) next();
  else say(res.set('Allow', 'GET, HEAD'), 405, 'Only GET and HEAD are allowed.');
};

const pageHeaders: RequestHandler = (_req, res, next) => {
  for (const [index, name] of PAGE_HEADERS.entries()) if (index % 2 === 0) res.set(name, PAGE_HEADERS[index + 1]);
  next();
};

function createApp({ log, config, overview, certificates }: AdminOptions): Express {
  const failed: ErrorRequestHandler = (error, _req, res, _next) => {
    log.error({ detail: messageOf(error) }, 'cannot answer on the admin listener');
    if (res.headersSent) res.destroy();
    else say(res, 503, 'The gateway cannot report its status. Its log has the cause.');
  };
  return express()
    .disable('x-powered-by')
    .disable('etag')
    .use(onlyReading)
    .use('/_gate/assets', assets('gate'))
    .use(pageHeaders)
    .get('/', (_req, res) => res.redirect('/status'))
    .get('/healthz', (_req, res) => say(res, 200, 'ok'))
    .get('/readyz', async (_req, res) => {
      const problems = readinessProblems(await overview());
      if (problems.length === 0) say(res, 200, 'ready');
      else say(res, 503, problems.join('\n'));
    })
    .get('/metrics', async (_req, res) => {
      const registry = metricsOf(...(await Promise.all([overview(), certificates?.()])));
      res.set('Content-Type', registry.contentType).end(await registry.metrics());
    })
    .get('/status', async (_req, res) => void res.send(renderStatus(await overview(), config())))
    .use((_req, res) => say(res, 404, 'Not found. There are /metrics, /healthz, /readyz and /status.'))
    .use(failed);
}

export async function startAdmin(options: AdminOptions): Promise<RunningAdmin> {
  const server = createServer({ maxHeaderSize: LIMITS.headBytes, headersTimeout: LIMITS.headTime }, createApp(options));
  const connections = new ConnectionLimit(fileBudget().adminConnections, options.log, 'admin');
  connections.watch(server.prependListener('request', (req, res) => connections.protect(req, res)));
  const address = await listen(server, options.address, options.fd);
  server.on('error', (error) => options.log.error({ detail: error.message }, 'cannot accept a connection'));
  return {
    url: listenUrl(address),
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
