import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { createExplainer } from '../../src/gateway/explain.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { simulatedRequest } from '../../src/gateway/simulate-request.ts';
import { createAuthority } from '../support/certificates.js';
import { tempFolder } from '../support/files.js';
import { BACKENDS, startGateway, startUpstream } from '../support/gateway.js';
import { receive } from '../support/http.js';
import { describeWith } from '../support/programs.js';

const HSTS = 'strict-transport-security';
const TICKETS = { site: { login: 'users' } };

describeWith(['openssl'], 'hsts', () => {
  it('is on every answer of its listener and of no other, and follows a reload', async () => {
    const authority = await createAuthority(tempFolder());
    const { certFile: cert, keyFile: key } = await authority.issue();
    const app = await startUpstream((req, res) =>
      res
        .writeHead(200, { 'set-cookie': ['a=1', 'b=2'], ...(req.url === '/app/own' && { [HSTS]: 'max-age=5' }) })
        .end(),
    );
    const configWith = (hsts) => ({
      listen: [{ address: '127.0.0.1:0', tls: { cert, key }, hsts }, '127.0.0.1:0'],
      log: { access: 'off' },
      backends: BACKENDS,
      tickets: TICKETS,
      routes: [
        { path: '/app/', auth: 'none', proxy: app.url },
        { path: '/closed/', auth: { ticket: 'site' }, respond: 200 },
      ],
    });
    const site = await startGateway(configWith('1d'));
    const get = (path) => request(site.url).get(path).ca(authority.cert);
    const session = http2.connect(site.url, { ca: authority.cert });
    onTestFinished(() => session.destroy());
    for (const path of ['/app/', '/closed/', '/missing', '/_gate/login', '/_gate/assets/webauthn.js', '/%00']) {
      expect((await get(path)).headers[HSTS], path).toBe('max-age=86400');
      expect((await receive(session.request({ ':path': path }))).headers[HSTS], path).toBe('max-age=86400');
    }
    expect((await get('/app/own')).headers).toMatchObject({ [HSTS]: 'max-age=5', 'set-cookie': ['a=1', 'b=2'] });
    const socket = connect({ host: '127.0.0.1', port: site.port, ca: authority.cert });
    await once(socket, 'secureConnect');
    socket.write('nonsense\r\n\r\n');
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400 .*\r\nStrict-Transport-Security: max-age=86400\r\n/s);
    expect((await request(site.server.urls[1]).get('/app/')).headers).not.toHaveProperty(HSTS);

    await site.server.reload(parseConfig(configWith(0), { baseDir: site.dir }).config);
    expect((await get('/app/')).headers[HSTS]).toBe('max-age=0');
  });
});

it('hsts is refused on a listener without tls', () => {
  const config = { listen: { address: '127.0.0.1:0', hsts: '1d' }, routes: { auth: 'none', respond: 200 } };
  expect(() => parseConfig(config)).toThrow('hsts: needs tls');
});

it.each([
  [true, 'old.test', 302],
  [true, 'new.test', 200],
  [undefined, 'old.test', 200],
])('with gatePages: %s on a redirect of old.test, the login page at %s is a %i', async (gatePages, host, status) => {
  const routes = [
    { host: 'old.test', auth: 'none', redirect: { to: 'https://new.test$path', gatePages } },
    { auth: { ticket: 'site' }, respond: 200 },
  ];
  const site = await startGateway({ tickets: TICKETS, routes });
  await request(site.url).get('/_gate/login').set({ host }).expect(status);
  const { config } = parseConfig({ backends: BACKENDS, tickets: TICKETS, routes }, { baseDir: site.dir });
  const raw = simulatedRequest({ url: `http://${host}/_gate/login`, method: 'GET', from: '127.0.0.1' });
  expect((await createExplainer(config)(raw)).verdict).toBe(status === 302 ? 'admit' : 'gateway');
});
