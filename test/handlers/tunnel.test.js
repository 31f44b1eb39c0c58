import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { problemsOf, withRoute } from '../config/support.js';
import { BASIC, startUpstream } from '../support/gateway.js';
import { basic, freePort, receive, sendRaw } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { startOver } from './support.js';

const CREDENTIALS = { 'proxy-authorization': basic('ann', 'ann-secret') };

async function start(protocol = 'HTTP/1.1') {
  const [allowed, other] = [await startUpstream(), await startUpstream()];
  const [target, closed] = [new URL(allowed.url).host, `127.0.0.1:${await freePort()}`];
  const auth = { ...BASIC, method: ['basic', 'digest'], require: 'group=ops' };
  const routes = [
    { auth: 'none', proxy: other.url },
    { auth, tunnel: { allow: [target, closed], names: { 'app.test': target } } },
  ];
  return { ...(await startOver(protocol, { routes })), allowed, other, target, closed };
}

describeWith(['curl'], 'CONNECT with curl', () => {
  const through = async (site, url, ...flags) => {
    const args = [
      '-s',
      '--noproxy',
      '',
      '-p',
      '-x',
      site.url,
      '-o',
      '/dev/null',
      '-w',
      '%{http_connect} %{http_code}',
      ...flags,
      url,
    ];
    return (await run('curl', args)).stdout;
  };

  it.each(['--proxy-basic', '--proxy-digest'])('%s reaches a listed target', async (flag) => {
    const site = await start();
    expect(await through(site, site.allowed.url, flag, '-U', 'ann:ann-secret')).toBe('200 200');
    expect(site.allowed.requests[0].rawHeaders.join()).not.toMatch(/authorization/i);
  });

  it('reaches the target that a name stands for, and no other', async () => {
    const site = await start();
    const results = ['http://app.test/', site.other.url, `http://${site.closed}`].map((url) =>
      through(site, url, '-U', 'ann:ann-secret'),
    );
    expect([await Promise.all(results), site.other.requests]).toEqual([['200 200', '403 000', '502 000'], []]);
  });

  it.each([
    [[]],
    [['-U', 'ann:wrong']],
    [['-U', 'bob:bob-secret']],
    [['--proxy-header', `Authorization: ${basic('ann', 'ann-secret')}`]],
  ])('with %j gets 407', async (flags) => {
    const site = await start();
    expect([await through(site, site.allowed.url, ...flags), site.allowed.requests]).toEqual(['407 000', []]);
  });
});

describe('a tunnel', () => {
  const INNER = 'GET /inside HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';

  it('carries the bytes that came with the head', async () => {
    const site = await start();
    const head = `CONNECT ${site.target} HTTP/1.1\r\nHost: ${site.target}\r\nProxy-Authorization: ${CREDENTIALS['proxy-authorization']}\r\n\r\n`;
    expect(await sendRaw(site.url, head + INNER)).toMatch(
      /^HTTP\/1.1 200 OK\r\nDate: .*\r\n\r\nHTTP\/1.1 200 [\s\S]*\/inside/,
    );
  });

  it('works over HTTP/2', async () => {
    const site = await start('HTTP/2');
    const open = (headers) =>
      site.stream({ ':method': 'CONNECT', ':authority': site.target, ...headers }, { endStream: false });
    expect(await receive(open().end())).toMatchObject({
      status: 407,
      headers: { 'proxy-authenticate': expect.stringContaining('Basic') },
    });
    const stream = open(CREDENTIALS);
    stream.write(INNER);
    stream.on('end', () => stream.end());
    expect(await receive(stream)).toMatchObject({ status: 200, text: expect.stringContaining('/inside') });
  });

  it('closes when its user is removed', async () => {
    const site = await start();
    const [response, socket] = await once(
      request(site.url, { method: 'CONNECT', path: site.target, headers: CREDENTIALS }).end(),
      'connect',
    );
    writeFileSync(join(site.dir, 'users.txt'), 'bob:bob-secret\n');
    await once(socket.resume(), 'close');
    expect([response.statusCode, site.log.lines.at(-1).reason]).toEqual([200, 'access-ended']);
  });
});

describe('check', () => {
  it('refuses one folder for files and for scripts that have no suffix', () => {
    const routes = [
      { path: '/run/', stripPrefix: true, auth: 'none', cgi: '.' },
      { auth: 'none', static: '.' },
    ];
    expect(problemsOf({ routes })).toEqual([expect.stringContaining('would give away the scripts')]);
  });

  const auth = { method: 'basic', backend: 'plain' };
  it.each([
    [{ tunnel: 'a.test:22' }, 'a tunnel needs Basic or Digest'],
    [{ auth: { ...auth, allowFrom: '10.0.0.0/8' }, tunnel: 'a.test:22' }, 'a tunnel needs Basic or Digest'],
    [{ auth, tunnel: [] }, 'needs at least one target'],
    [{ auth, tunnel: '*:*' }, 'open proxy'],
    [{ auth, tunnel: 'a.test' }, 'is not HOST:PORT'],
    [{ methods: 'CONNECT' }, 'CONNECT needs a tunnel'],
    [{ respond: 200, redirect: '/' }, 'one handler'],
    [{ static: 'missing' }, 'there is no folder'],
    [{ path: '/static/', static: '.' }, 'add stripPrefix: true'],
    [{ redirect: '/$1' }, 'uses a capture'],
    [{ redirect: '/$hots' }, 'unknown variable'],
    [{ urlRegex: 'a' }, 'allowed only with redirect'],
    [{ hooks: 'missing.js', respond: 200 }, 'cannot read'],
    [{ hooks: 'users' }, 'need a handler'],
  ])('says of %j: %s', (route, message) => {
    expect(problemsOf(withRoute(route))).toEqual([expect.stringContaining(message)]);
  });
});
