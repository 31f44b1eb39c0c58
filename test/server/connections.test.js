import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { hashPassword } from '../../src/passwords/index.ts';
import { createAuthority } from '../support/certificates.js';
import { movableUptime } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { as, BASIC, startGateway, startUpstream } from '../support/gateway.js';
import { freePort, send } from '../support/http.js';
import { serveSite } from '../support/served.js';
import { clientsOf, closed, startTlsSite } from './tls-support.js';

const PUBLIC = { auth: 'none', respond: 200 };
const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
const statusOf = (request) =>
  request.then(
    ({ status }) => status,
    () => 'closed',
  );
const stillOpen = (sockets) => sockets.filter((socket) => !socket.destroyed);
const atLimit = ({ log }) => log.lines.filter(({ msg }) => msg.startsWith('the limit on connections'));

async function connect(url, text = '') {
  const socket = net.connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => socket.destroy());
  await Promise.race([once(socket, 'connect').catch(() => {}), closed(socket)]);
  if (text) socket.write(text);
  return socket.resume();
}

const answerOn = (socket, text = GET) =>
  new Promise((resolve) => {
    if (socket.destroyed) return resolve('closed');
    socket.once('data', (data) => resolve(Number(String(data).slice(9, 12))));
    socket.once('close', () => resolve('closed')).write(text);
  });

async function usedConnection(url) {
  const socket = await connect(url);
  expect(await answerOn(socket)).toBe(200);
  return socket;
}

async function tlsListener() {
  const authority = await createAuthority(tempFolder());
  const { certFile: cert, keyFile: key } = await authority.issue();
  return { listener: { address: '127.0.0.1:0', tls: { cert, key } }, ca: authority.cert };
}

describe('with 256 open files', () => {
  async function start(config) {
    const upstream = await startUpstream((_, res) => setTimeout(() => res.end(), 200));
    const admin = `127.0.0.1:${await freePort()}`;
    const site = await serveSite(
      {
        admin,
        backends: { users: { type: 'htpasswd', file: 'hashes' } },
        tickets: { site: { login: 'users' } },
        routes: [
          { path: '/file', auth: 'none', static: 'www' },
          { path: '/proxy', auth: 'none', proxy: upstream.url },
          { path: '/basic', auth: BASIC, respond: 200 },
          { path: '/session', auth: { ticket: 'site', override: 1, ...BASIC }, respond: 200 },
          { path: '/script', auth: 'none', cgi: { root: 'www', interpreters: { script: '/bin/sh' } } },
          PUBLIC,
        ],
        ...config,
      },
      { hashes: `ann:${await hashPassword('ann-secret', { cost: 4 })}\n`, 'www/file': 'text', 'www/script': 'echo' },
      { openFiles: 256 },
    );
    return Object.assign(site, { adminUrl: `http://${admin}` });
  }

  it.each([1, 2])('and %i workers, silent connections harm no open one and keep no new one out', async (workers) => {
    const site = await start({ workers });
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    expect(await site.status('/', { agent })).toBe(200);
    const began = performance.now();
    const unused = await connect(site.url);
    const silent = await times(400 * workers, () => connect(site.url));
    await expect.poll(() => stillOpen(silent).length).toBeLessThan(128 * workers);
    const answer = await answerOn(unused);
    // A connection is safe for two seconds before its first request, and on a busy machine the flood takes longer.
    expect(performance.now() - began < 2000 ? [200] : [200, 'closed']).toContain(answer);
    for (const path of ['/file', '/proxy', '/basic', '/session', '/script', '/_gate/jwks.json'])
      expect(await statusOf(site.send(path, { agent, ...as('ann') })), path).toBe(200);
    expect(await statusOf(site.send('/proxy'))).toBe(200);
    expect(await statusOf(send(site.adminUrl, '/readyz'))).toBe(200);
    expect(site.lines(/^the limit on connections/)).toHaveLength(workers);
    expect(site.lines(/upstream server is down/)).toEqual([]);
  });

  it('silent connections to a TLS listener harm no open one and keep no new one out', async () => {
    const { listener, ca } = await tlsListener();
    const site = await start({ listen: listener });
    const { h2 } = clientsOf(site.url, ca);
    const agent = new https.Agent({ keepAlive: true, maxSockets: 1, ca });
    onTestFinished(() => agent.destroy());
    expect([await statusOf(h2()), await site.status('/', { agent })]).toEqual([200, 200]);
    const silent = await times(400, () => connect(site.url));
    await expect.poll(() => stillOpen(silent).length).toBeLessThan(128);
    for (const path of ['/file', '/proxy', '/basic']) {
      expect(await statusOf(h2(path, as('ann').headers)), path).toBe(200);
      expect(await statusOf(site.send(path, { agent, ...as('ann') })), path).toBe(200);
    }
    expect(await statusOf(site.send('/proxy', { ca }))).toBe(200);
  });

  it('every accepted connection can have a request at once, to one upstream after another', async () => {
    const upstreams = await times(6, () => startUpstream((_, res) => setTimeout(() => res.end(), 200)));
    const site = await start({
      routes: [...upstreams.map(({ url }, at) => ({ path: `/${at}`, auth: 'none', proxy: url })), PUBLIC],
    });
    const all = await times(400, () => connect(site.url));
    await usedConnection(site.url);
    await expect.poll(() => stillOpen(all).length).toBeLessThan(128);
    await sleep(200);
    const accepted = stillOpen(all);
    expect(accepted.length).toBeGreaterThan(40);
    for (const at of upstreams.keys()) {
      const answers = await Promise.all(accepted.map((socket) => answerOn(socket, GET.replace('/', `/${at}`))));
      expect(new Set(answers)).toEqual(new Set([200]));
    }
  });

  it('HTTP/2 requests take turns when there are more than files', async () => {
    const { listener, ca } = await tlsListener();
    const site = await start({ listen: listener });
    const answers = await times(4, () => {
      const { h2 } = clientsOf(site.url, ca);
      return times(100, () => statusOf(h2('/proxy')));
    });
    expect(new Set(answers.flat())).toEqual(new Set([200]));
  });

  it('silent connections to the operations endpoint harm neither it nor the gateway', async () => {
    const site = await start();
    const silent = await times(400, () => connect(site.adminUrl));
    await expect.poll(() => stillOpen(silent).length).toBeLessThan(64);
    expect(await statusOf(send(site.adminUrl, '/healthz'))).toBe(200);
    expect(await statusOf(site.send('/file'))).toBe(200);
  });

  it('a higher maxConnections is lowered, with a warning', async () => {
    const site = await start({ maxConnections: 1000 });
    expect(site.lines(/^maxConnections/)).toMatchObject([{ level: 'warn', maxConnections: 1000, openFiles: 256 }]);
    const silent = await times(400, () => connect(site.url));
    await expect.poll(() => stillOpen(silent).length).toBeLessThan(128);
  });
});

it('closes a connection that sends only blank lines after a request, but none with an open request', async () => {
  const advance = movableUptime();
  const { url } = await startUpstream((req, res) => (req.url === '/open' ? res.write('a') : res.end()));
  const site = await startGateway({ routes: [{ auth: 'none', proxy: url }] });
  const [blank, busy] = [await usedConnection(site.url), await usedConnection(site.url)];
  busy.write('GET /open HTTP/1.1\r\nHost: a\r\n\r\n');
  await once(busy, 'data');
  const recent = await usedConnection(site.url);
  advance(60_000);
  blank.write('\r\n');
  await answerOn(recent);
  advance(31_000);
  await expect.poll(() => blank.destroyed).toBe(true);
  expect([busy.destroyed, await answerOn(recent)]).toEqual([false, 200]);
});

describe('maxConnections', () => {
  it('counts all listeners together, and frees the place of a connection that closes', async () => {
    const { listener, ca } = await tlsListener();
    const site = await startGateway({ maxConnections: 2, listen: ['127.0.0.1:0', listener], routes: PUBLIC });
    const secure = site.server.urls[1];
    const plain = await usedConnection(site.url);
    expect((await clientsOf(secure, ca).h2()).status).toBe(200);
    expect([await statusOf(site.send()), await statusOf(send(secure, '/', { ca }))]).toEqual(['closed', 'closed']);
    expect(atLimit(site)).toMatchObject([{ level: 'warn', limit: 2, refused: 1 }]);
    plain.destroy();
    await expect.poll(() => statusOf(send(secure, '/', { ca }))).toBe(200);
  });

  it('closes the connection that has been idle longest, after five seconds', async () => {
    const advance = movableUptime();
    const site = await startGateway({ maxConnections: 2, routes: PUBLIC });
    const [first, second] = [await usedConnection(site.url), await usedConnection(site.url)];
    await answerOn(first);
    advance(5000);
    expect(await statusOf(site.send())).toBe(200);
    await expect.poll(() => second.destroyed).toBe(true);
    expect(await answerOn(first)).toBe(200);
  });

  it('closes idle connections in the order of their last requests', async () => {
    const advance = movableUptime();
    const site = await startGateway({ maxConnections: 4, routes: PUBLIC });
    const sockets = [];
    while (sockets.length < 4) sockets.push(await usedConnection(site.url));
    for (const at of [1, 1, 0, 3]) await answerOn(sockets[at]);
    advance(5000);
    for (const at of [2, 1, 0, 3]) {
      expect(sockets[at].destroyed).toBe(false);
      await usedConnection(site.url);
      await expect.poll(() => sockets[at].destroyed).toBe(true);
    }
  });

  it('closes a connection with half a head before one that has been used', async () => {
    const advance = movableUptime();
    const site = await startGateway({ maxConnections: 3, routes: PUBLIC });
    const half = await connect(site.url, 'GET / HT');
    const used = [await usedConnection(site.url), await usedConnection(site.url)];
    advance(5000);
    expect(await statusOf(site.send())).toBe(200);
    await expect.poll(() => half.destroyed).toBe(true);
    expect(await Promise.all(used.map((socket) => answerOn(socket)))).toEqual([200, 200]);
  });

  it('closes an idle HTTP/2 connection, but none with an open stream', async () => {
    const advance = movableUptime();
    const handler = (req, res) => (req.url === '/open' ? res.write('a') : res.end());
    const site = await startTlsSite({ auth: 'none' }, { maxConnections: 1, handler });
    const stream = site.stream({ ':path': '/open' }).resume();
    await once(stream, 'response');
    await site.h2();
    advance(60_000);
    expect(await statusOf(site.send('/', { ca: site.ca }))).toBe('closed');
    stream.close();
    await expect.poll(() => site.upstream.requests[0].socket.destroyed).toBe(true);
    advance(5000);
    expect(await statusOf(site.send('/', { ca: site.ca }))).toBe(200);
  });

  it('counts tunnels and WebSockets, and never closes them', async () => {
    const advance = movableUptime();
    const { url, server } = await startUpstream();
    server.on('upgrade', (_, socket) => {
      socket.write('HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n');
      socket.on('error', () => {}).pipe(socket);
    });
    const { host } = new URL(url);
    const routes = [
      { auth: BASIC, tunnel: { allow: host } },
      { auth: 'none', proxy: url },
    ];
    const site = await startGateway({ maxConnections: 2, routes });
    const [tunnel, websocket] = await times(2, () => connect(site.url));
    expect(
      await answerOn(
        tunnel,
        `CONNECT ${host} HTTP/1.1\r\nHost: ${host}\r\nProxy-Authorization: ${as('ann').headers.authorization}\r\n\r\n`,
      ),
    ).toBe(200);
    const upgrade = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
    expect(await answerOn(websocket, upgrade)).toBe(101);
    advance(60_000);
    expect(await statusOf(site.send())).toBe('closed');
    expect([await answerOn(tunnel), await answerOn(websocket, 'HTTP/1.1 200')]).toEqual([200, 200]);
  });

  it('changes with a reload', async () => {
    const site = await startGateway({ maxConnections: 1, routes: PUBLIC });
    await usedConnection(site.url);
    expect(await statusOf(site.send())).toBe('closed');
    await site.server.reload(
      parseConfig({ listen: '127.0.0.1:0', log: { access: 'off' }, routes: PUBLIC }, { baseDir: site.dir }).config,
    );
    expect(await statusOf(site.send())).toBe(200);
  });
});
