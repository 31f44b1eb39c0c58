import express, { type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import { messageOf, OutageError, statusOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import { assets } from '../pages/assets.ts';
import { type Identify, LINK_VISITOR } from './identity.ts';
import { refuseCrossSite } from './origin.ts';
import { layout, refusalPage } from './pages/layout.ts';
import { removePrefix } from './prefix.ts';
import { Refusal } from './refusal.ts';
import { routes, type Services } from './routes.ts';
import { sharedRoutes, showToLinkVisitor } from './shared-routes.ts';

const SECURITY_HEADERS = {
  'Content-Security-Policy': [
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
  // Other sites must not learn the id of an unlisted paste. `no-referrer` would also turn the Origin of our own forms into "null".
  'Referrer-Policy': 'same-origin',
};

function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof OutageError)
    return new Refusal(503, 'store-unavailable', `The database is not available: ${error.message}.`);
  // The static file server has refusals of its own, such as for a range beyond a file's end.
  const status = statusOf(error) ?? 500;
  if (status < 500) return new Refusal(status, 'bad-request', `${messageOf(error)}.`);
  return new Refusal(500, 'internal-error', 'The pastebin failed. Its log has the cause.');
}

function answerRefusal(prefix: string, log: Logger): ErrorRequestHandler {
  return (error, req, res, next) => {
    if (res.headersSent) return next(error);
    const refusal = toRefusal(error);
    const { status, code } = refusal;
    // The query is not logged, because the id of an unlisted paste is a secret.
    const fields = { status, reason: code, path: req.path };
    if (status >= 500) log.error({ ...fields, detail: messageOf(error) }, 'the pastebin could not serve a request');
    else log[status === 401 || status === 403 ? 'info' : 'debug'](fields, 'the pastebin refused a request');

    // RFC 9110 requires a challenge with every 401. No browser knows this scheme, so none asks for a password.
    if (status === 401) res.set('WWW-Authenticate', 'Ticketgate');
    res.status(status).set('Cache-Control', 'no-store');
    if (req.accepts('text', 'html') !== 'html') {
      res.type('text').send(`${refusal.message}\n`);
    } else if (res.locals.isLinkVisitor) {
      showToLinkVisitor(res, refusalPage(refusal));
    } else {
      const page = res.locals.refusedPage ?? refusalPage(refusal, `${prefix}/`);
      res.type('html').send(layout(page, res.locals.identity, prefix).markup);
    }
  };
}

const answerHealthCheck: RequestHandler = (_req, res) => void res.type('text').send('ok\n');

export function createApp(services: Services, identify: Identify, log: Logger): Express {
  const { prefix } = services;
  const forLinkVisitors = sharedRoutes(services);
  const app = express()
    .disable('x-powered-by')
    .disable('etag')
    .use((_req, res, next) => {
      res.set(SECURITY_HEADERS);
      next();
    });
  // A health check works with the prefix and without it.
  if (prefix !== '') app.get('/healthz', answerHealthCheck).use(removePrefix(prefix));
  return app
    .get('/healthz', answerHealthCheck)
    .use('/assets', assets('pastebin'))
    .use(async (req, res, next) => {
      res.set('Cache-Control', 'no-store');
      const sender = await identify(req);
      if (sender === LINK_VISITOR) {
        res.locals.isLinkVisitor = true;
        forLinkVisitors(req, res, next);
      } else {
        res.locals.identity = sender;
        refuseCrossSite(req);
        next();
      }
    })
    .use(routes(services))
    .use(() => {
      throw new Refusal(404, 'no-page', 'There is no such page.');
    })
    .use(answerRefusal(prefix, log));
}
