import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { startOver } from './support.js';

const FILES = { 'www/app': '#!/bin/sh\nprintf "\\n%s|%s" "$SCRIPT_NAME" "$PATH_INFO"\n', 'www/a.txt': 'a' };
const start = (...routes) =>
  startOver('HTTP/1.1', { routes: routes.map((route) => ({ auth: 'none', ...route })) }, FILES);
const cgi = { script: 'www/app' };

describe('the one program of a route', () => {
  it.each([
    [{ path: '/a b/c/' }, '/a%20b/c/d%20e/.f', '/a b/c|/d e/.f'],
    [{ path: '/a b/c/', stripPrefix: true }, '/a%20b/c/d%20e/.f', '/a b/c|/d e/.f'],
    [{ path: '/git/' }, '/git', '/git|'],
    [{ path: '/git' }, '/git/', '/git|/'],
    [{}, '/x/y', '|/x/y'],
    [{ path: '/git/own.git/', stripPrefix: '/git' }, '/git/own.git/HEAD', '/git|/own.git/HEAD'],
  ])('with %j gets %s as %s', async (route, path, text) => {
    await request((await start({ ...route, cgi })).url)
      .get(path)
      .expect(200)
      .expect((res) => expect(res.text).toBe(text));
  });

  it('gets no path that it could read as that of a route which tells it something else', async () => {
    const site = await start({ path: '/frozen/', cgi: { ...cgi, env: { READ_ONLY: '1' } } }, { cgi });
    expect([await site.status('/Frozen/x'), await site.status('/Other/x')]).toEqual([400, 200]);
  });

  it('gets no path that is cut inside a segment, and is not served as a file', async () => {
    const site = await start({ path: '/git', cgi }, { static: 'www' });
    expect([await site.status('/github'), await site.status('/app'), await site.status('/a.txt')]).toEqual([
      404, 404, 200,
    ]);
  });
});
