import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { RequestHandler } from 'express';

/** Serves @simplewebauthn/browser, which public/gate/passkeys.js loads on demand. */
export const browserLibrary: RequestHandler = (_req, res) => {
  const main = createRequire(import.meta.url).resolve('@simplewebauthn/browser');
  // ETag and Last-Modified are off. Both come from the modification time, which packages keep the same across releases.
  res.sendFile('index.umd.min.js', {
    root: join(main, '../../dist/bundle'),
    maxAge: '1h',
    etag: false,
    lastModified: false,
  });
};
