import { execFileSync } from 'node:child_process';
import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { as, BASIC } from '../../support/gateway.js';
import { requireProgram } from '../../support/programs.js';
import { serveSite } from '../../support/served.js';
import { EXTERNAL, handOff, withCookie } from '../../support/tickets.js';
import { PROTOCOLS, startOver } from '../support.js';

const FILES = {
  'www/index.html': '<p>home',
  'www/a b/é.css': '0123456789',
  'www/.env': 'secret',
  'www/.well-known/key': 'shown',
  'www/notes.txt~': 'secret',
  'www/empty/other': '',
  'www/admin/index.html': 'secret',
  'www/own/page.txt': 'own',
  'www/bin/run': '#!/bin/sh\n# secret',
  'www-old/x': 'secret',
};

describe.each(PROTOCOLS)('static files over %s', (protocol) => {
  const start = (options) =>
    startOver(
      protocol,
      {
        tickets: { site: EXTERNAL },
        routes: [
          { pathRegex: '^/admin/.*\\.html$', auth: BASIC, static: 'www' },
          { path: '/ticket/', stripPrefix: true, auth: { ticket: 'site' }, static: { root: 'www/own', cache: true } },
          { path: '/cgi/', stripPrefix: true, auth: BASIC, cgi: 'www/bin' },
          {
            auth: 'none',
            static: { root: 'www', dotfiles: '.well-known', ...options },
            responseHeaders: { 'X-Site': 'a' },
          },
        ],
      },
      FILES,
    );

  it('have a type, an ETag and ranges', async () => {
    const site = await start();
    const path = '/a%20b/%C3%A9.css';
    const { status, text, headers } = await site.send(path);
    expect([status, text]).toEqual([200, '0123456789']);
    expect(headers).toMatchObject({
      'content-type': 'text/css; charset=utf-8',
      'cache-control': 'no-cache',
      'x-site': 'a',
    });
    expect(await site.status(path, { headers: { 'if-none-match': headers.etag } })).toBe(304);
    expect(await site.status(path, { headers: { 'if-match': '"other"' } })).toBe(412);
    expect(await site.send(path, { headers: { range: 'bytes=2-4' } })).toMatchObject({ status: 206, text: '234' });
    expect(await site.send(path, { headers: { range: 'bytes=20-' } })).toMatchObject({
      status: 416,
      headers: { 'content-range': 'bytes */10' },
    });
    expect(await site.send(path, { method: 'HEAD' })).toMatchObject({ text: '', headers: { 'content-length': '10' } });
    expect(await site.status(path, { method: 'DELETE' })).toBe(405);
  });

  it('stand for their folder, but not around a rule of their own', async () => {
    const site = await start();
    expect((await site.send('/')).text).toBe('<p>home');
    expect((await site.send('/own?a=b')).headers.location).toBe('/own/?a=b');
    expect([await site.status('/empty/'), await site.status('/admin/')]).toEqual([403, 401]);
    expect(await site.send('/admin/', as('ann'))).toMatchObject({
      text: 'secret',
      headers: { 'cache-control': 'private, no-cache' },
    });
  });

  it('never include what is hidden or outside', async () => {
    const site = await start({ cache: true });
    const links = {
      out: '../users.txt',
      sibling: '../www-old',
      env: '.env',
      backup: 'notes.txt~',
      inside: 'own/page.txt',
    };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(site.dir, 'www', name));
    execFileSync(requireProgram('mkfifo'), [join(site.dir, 'www/pipe')]);
    const expected = {
      200: ['/inside', '/.well-known/key'],
      400: ['/..%2Fusers.txt', '/%00'],
      403: ['/notes.txt~', '/notes.txt%7E', '/backup', '/x.PHP'],
      404: [
        '/.env',
        '/%2Eenv',
        '/env',
        '/out',
        '/sibling/x',
        '/../users.txt',
        '/own%2Fpage.txt',
        '/own/page.txt/',
        '/pipe',
        '/bin/run',
      ],
    };
    for (const [status, paths] of Object.entries(expected)) {
      for (const path of paths) expect([path, await site.status(path)]).toEqual([path, Number(status)]);
    }
  });

  it("keep a new session's cookie from every cache", async () => {
    const site = await start();
    for (let round = 0; round < 3; round++) {
      const { text, headers } = await site.send('/ticket/page.txt', withCookie(await handOff()));
      expect([text, headers['cache-control'], headers['set-cookie'].length]).toEqual(['own', 'no-store', 1]);
    }
  });
});

describe('the memory cache', () => {
  const files = { 'www/a.txt': 'old', 'www/b.css': 'old', 'www/large.txt': 'x'.repeat(2000) };
  async function start(cache) {
    const site = await startOver('HTTP/1.1', { routes: { auth: 'none', static: { root: 'www', cache } } }, files);
    /** A file that is served after it was deleted came from memory. */
    const isKept = async (name, hits) => {
      for (let hit = 0; hit < hits; hit++) await site.send(`/${name}`);
      rmSync(join(site.dir, 'www', name));
      return (await site.status(`/${name}`)) === 200;
    };
    return { ...site, isKept };
  }

  it.each([
    [{}, 'a.txt', 1, true],
    [{ slruThreshold: 2 }, 'a.txt', 2, false],
    [{ slruThreshold: 2 }, 'a.txt', 3, true],
    [{ maxFileSize: '1kb' }, 'large.txt', 1, false],
    [{ maxMemory: '2kb' }, 'large.txt', 1, false],
    [{ fileTypes: 'text/css' }, 'a.txt', 1, false],
    [{ fileTypes: 'text/css' }, 'b.css', 1, true],
    [{ expireTime: 0 }, 'a.txt', 1, false],
  ])('with %j keeps %s after %i hits: %s', async (settings, name, hits, kept) => {
    expect(await (await start({ expireTime: '1m', ...settings })).isKept(name, hits)).toBe(kept);
  });

  it('answers as the disk did, and looks again when its time is over', async () => {
    const site = await start({ expireTime: '1m' });
    const { date: _, ...fromDisk } = (await site.send('/a.txt')).headers;
    expect(await site.isKept('a.txt', 0)).toBe(true);
    expect((await site.send('/a.txt')).headers).toMatchObject(fromDisk);
    writeFileSync(join(site.dir, 'www/a.txt'), 'new');
    site.clock.advance(61_000);
    expect((await site.send('/a.txt')).text).toBe('new');
  });
});

it("the gateway's own files are not served from a folder that holds them", async () => {
  const site = await serveSite(
    { tickets: { site: { login: 'users' } }, routes: { auth: 'none', static: '.' } },
    { 'a.txt': 'open' },
  );
  const paths = ['/a.txt', '/users.txt', '/groups', '/gate.json', '/state/state.db'];
  expect(await Promise.all(paths.map((path) => site.status(path)))).toEqual([200, 404, 404, 404, 404]);
});
