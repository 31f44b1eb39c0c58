import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import express, { type Router } from 'express';
import { getOrCreate } from '../get-or-create.ts';

const MAX_AGE = '1h';

/** By path. These files change only with an upgrade. */
const etags = new Map<string, string>();

/** From the content. Express would take the size and the modification time, which packages keep from release to release. */
function etagOf(path: string): string {
  return getOrCreate(etags, path, () => `"${hash('sha256', readFileSync(path), 'base64url').slice(0, 22)}"`);
}

/** Express calls this where it could not catch an error. It reports a file that cannot be read when it opens it. */
function setEtag(res: ServerResponse, path: string): void {
  try {
    res.setHeader('ETag', etagOf(path));
  } catch {}
}

/** Serves `public/<folder>`, and Pico's style sheet as `pico.css`. */
export function assets(folder: string): Router {
  const pico = createRequire(import.meta.url).resolve('@picocss/pico/css/pico.min.css');
  const root = fileURLToPath(new URL(`../../public/${folder}`, import.meta.url));
  return (
    express
      .Router()
      // The package may be installed below a dot folder, such as ~/.npm.
      .get('/pico.css', (_req, res) =>
        res.sendFile(pico, { maxAge: MAX_AGE, dotfiles: 'allow', headers: { ETag: etagOf(pico) } }),
      )
      .use(express.static(root, { index: false, redirect: false, maxAge: MAX_AGE, setHeaders: setEtag }))
  );
}
