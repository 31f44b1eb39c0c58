import type { ServerResponse } from 'node:http';
import express, { type Router } from 'express';
import type { Branding } from './branding.ts';
import { publicFile, publicPath } from './public-files.ts';

const MAX_AGE = '1h';

function setEtag(res: ServerResponse, path: string): void {
  const file = publicFile(path);
  if (file) res.setHeader('ETag', `"${file.version}"`);
}

const serve = (folder: string) =>
  express.static(publicPath(folder), { index: false, redirect: false, maxAge: MAX_AGE, setHeaders: setEtag });

/** Serves `public/<folder>` and `public/shared`. */
export function assets(folder: string): Router {
  return express
    .Router()
    .get('/pico.css', (req, _res, next) => {
      // The base style sheet was released under this name, and an operator's own pages may still link to it.
      req.url = '/base.css';
      next();
    })
    .use(serve(folder), serve('shared'));
}

/** An SVG that is opened directly is a document of this origin. This policy lets it render, but not run or load anything. */
const IMAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";

/** Serves the logo and the style sheets of `branding`, from memory. */
export function brandingAssets({ logo, styleSheets }: Branding): Router {
  const router = express.Router({ caseSensitive: true, strict: true });
  for (const { name, type, body, version } of logo ? [logo, ...styleSheets] : styleSheets) {
    router.get(`/${name}`, (req, res) => {
      // During a reload, another worker's page may link to a version that this worker does not have. Such a response must
      // not be cached under that version's address.
      const isNamed = req.url.endsWith(`?v=${version.slice(0, 8)}`);
      res.setHeader('Cache-Control', isNamed ? 'public, max-age=86400' : 'no-cache');
      res.setHeader('ETag', `"${version}"`);
      if (req.fresh) return void res.status(304).end();
      res.setHeader('Content-Type', type);
      res.setHeader('Content-Length', body.length);
      res.setHeader('Content-Security-Policy', IMAGE_POLICY);
      res.setHeader('X-Content-Type-Options', 'nosniff');
      res.end(body);
    });
  }
  return router;
}
