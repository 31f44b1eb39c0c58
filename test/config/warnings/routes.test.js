import { describe, expect, it } from 'vitest';
import { parseConfig } from '#dist/gateway/load-config.js';
import { load } from '#dist/library/load.js';
import { parse, withRoute } from '../support.js';

const BARE = [{ path: '/a/', auth: 'none', respond: 200 }, { path: '/b/', auth: 'none' }, { auth: 'none' }];

function loggedByLibrary(input) {
  const lines = [];
  load(input, { logger: { warn: (_, message) => lines.push(message) } });
  return lines;
}

it('maxBody: 0 gets a warning, and no other size does', () => {
  expect(parse(withRoute({ maxBody: 0 })).warnings).toMatchObject([
    { code: 'zero-max-body', key: 'routes[0].maxBody', message: expect.stringContaining('refuses every body') },
  ]);
  expect(parse(withRoute({ maxBody: 1, minBodyRate: 0 })).warnings).toEqual([]);
});

describe('routes without a handler', () => {
  it('get one warning', () => {
    expect(parseConfig({ routes: BARE }).warnings).toMatchObject([
      { code: 'no-handler', key: 'routes[1]', message: expect.stringContaining('1 more') },
    ]);
  });

  it('get none behind a trusted proxy, or in the library', () => {
    expect(parseConfig({ routes: BARE, trustedProxies: 'unix' }).warnings).toEqual([]);
    expect(loggedByLibrary({ routes: BARE })).toEqual([]);
  });
});

describe('a proxy', () => {
  it.each([
    [undefined, 'http://127.0.0.1:8080'],
    ['127.0.0.1:80', 'http://LOCALHOST/'],
    ['localhost:81', 'http://[::1]:81'],
    ['0.0.0.0:443', 'https://127.0.0.2'],
    ['[::]:81', 'http://0.0.0.0:81'],
    ['192.0.2.1:81', 'http://192.0.2.1:81'],
    ['unix:gate.sock', 'unix:./gate.sock'],
  ])('from %s to %s gets a warning, also as an upstream', (listen, url) => {
    const upstreams = { app: { servers: ['http://app.test', url] } };
    expect(parse({ listen, upstreams, ...withRoute({ proxy: url }) }).warnings).toMatchObject([
      { code: 'proxy-loop', key: 'routes[0].proxy' },
      { code: 'proxy-loop', key: 'upstreams.app.servers[1]' },
    ]);
  });

  it.each([
    ['127.0.0.1:81', 'http://127.0.0.1:82'],
    ['127.0.0.1:81', 'http://127.0.0.2:81'],
    ['0.0.0.0:81', 'http://app:81'],
    ['0.0.0.0:81', 'http://[::1]:81'],
    ['unix:gate.sock', 'unix:app.sock'],
    ['127.0.0.1:81', 'http://127.0.0.1:9901'],
  ])('from %s to %s is sound', (listen, proxy) => {
    expect(parse({ listen, admin: '127.0.0.1:9901', ...withRoute({ proxy }) }).warnings).toEqual([]);
  });

  it('in the library is compared only with listeners that were written', () => {
    const input = withRoute({ proxy: 'http://127.0.0.1:8080' });
    expect(loggedByLibrary(input)).toEqual([]);
    expect(loggedByLibrary({ ...input, listen: '127.0.0.1:8080' })).toEqual([expect.stringContaining('[proxy-loop]')]);
  });
});
