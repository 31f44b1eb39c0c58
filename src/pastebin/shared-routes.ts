import express, { type Request, type Response, type Router } from 'express';
import type { Page } from './pages/layout.ts';
import { selfContainedLayout, sharedPastePage } from './pages/shared.ts';
import { Refusal } from './refusal.ts';
import { requestedPaste, type Services, sendRaw } from './routes.ts';

export function showToLinkVisitor(res: Response, page: Page): void {
  const { markup, policy } = selfContainedLayout(page);
  res.set('Content-Security-Policy', policy).type('html').send(markup);
}

/** All that a visitor with a share link can reach. The gateway has checked that the link is for this very address. */
export function sharedRoutes({ store, renderedPastes }: Services): Router {
  const showRaw = async (req: Request, res: Response): Promise<void> => sendRaw(res, await requestedPaste(req, store));

  /** The link does not admit /raw as well, so a client that does not ask for HTML gets the raw text here. */
  async function showPaste(req: Request, res: Response): Promise<void> {
    res.vary('Accept');
    if (req.accepts('text', 'html') !== 'html') return showRaw(req, res);
    showToLinkVisitor(res, sharedPastePage(await requestedPaste(req, renderedPastes)));
  }

  return express
    .Router()
    .use((_req, res, next) => {
      // The address in the visitor's browser holds the link's secret.
      res.set({ 'Referrer-Policy': 'no-referrer', 'X-Robots-Tag': 'noindex' });
      next();
    })
    .get('/paste', showPaste)
    .get('/raw', showRaw)
    .use(() => {
      throw new Refusal(403, 'not-shareable', 'This link does not lead to a paste. Only a paste can be shared.');
    });
}
