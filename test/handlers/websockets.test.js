import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { startTlsSite } from '../server/tls-support.js';
import { as, BASIC, startSite } from '../support/gateway.js';
import { sendRaw } from '../support/http.js';
import { cookieOf, EXTERNAL, handOff, withCookie } from '../support/tickets.js';

const HANDSHAKE = 'GET /ws HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
const SWITCH = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
const LAST = 'GET /last HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';

async function startEcho(route = { auth: 'none' }, options = {}) {
  const site = await startSite(route, options);
  const peers = [];
  new WebSocketServer({ server: site.upstream.server }).on('connection', (socket, req) => {
    peers.push({ socket, req });
    socket.on('message', (data) => socket.send(data));
  });
  return { ...site, peers };
}

/** A site whose upstream answers a handshake with `answer`. `seen.text` is what it gets afterwards. */
async function startRaw(answer, options) {
  const site = await startSite({ auth: 'none' }, options);
  const seen = { text: '' };
  site.upstream.server.on('upgrade', (_, socket, rest) => {
    Object.assign(seen, { socket, text: rest.toString() });
    socket.on('error', () => {}).on('end', () => socket.end());
    socket.on('data', (chunk) => Object.assign(seen, { text: seen.text + chunk })).write(answer);
  });
  return { ...site, seen };
}

async function connect(site, options) {
  const client = new WebSocket(`${site.url}/ws?a=1`, ['chat'], options);
  onTestFinished(() => client.terminate());
  await once(client, 'open');
  return client;
}

describe('a WebSocket', () => {
  it('carries the identity, the subprotocol, large messages and the close code', async () => {
    const site = await startEcho({ auth: BASIC, maxBody: 10 });
    const client = await connect(site, as('ann', { 'remote-user': 'root' }));
    const [{ req, socket }] = site.peers;
    expect([req.url, req.headers['remote-user'], req.headers.authorization]).toEqual(['/ws?a=1', 'ann', undefined]);
    expect(client.protocol).toBe('chat');
    const bytes = randomBytes(8_000_000);
    client.send(bytes);
    expect((await once(client, 'message'))[0].equals(bytes)).toBe(true);
    socket.close(4001);
    expect((await once(client, 'close'))[0]).toBe(4001);
  });

  it('is refused without credentials', async () => {
    const site = await startEcho({ auth: BASIC });
    expect(await sendRaw(site.url, HANDSHAKE)).toMatch(/^HTTP\/1.1 401.*WWW-Authenticate: Basic/is);
    expect(site.peers).toEqual([]);
  });

  it("brings a new session's cookie with its 101", async () => {
    const site = await startEcho({ auth: { ticket: 'site' } }, { tickets: { site: EXTERNAL } });
    const client = new WebSocket(site.url, withCookie(await handOff()));
    const [response] = await once(client, 'upgrade');
    expect((await site.send('/', withCookie(cookieOf(response)))).json().headers['remote-user']).toBe('ann');
    client.terminate();
  });

  it('is logged as 101, and ends at the upstream when the client vanishes', async () => {
    const site = await startEcho(undefined, { log: { access: 'access.log' } });
    (await connect(site)).terminate();
    await once(site.peers[0].socket, 'close');
    await vi.waitFor(() => expect(readFileSync(join(site.dir, 'access.log'), 'utf8')).toContain('"status":101'), 5000);
  });

  it('ends on both sides when the gateway stops', async () => {
    const site = await startEcho();
    const client = await connect(site);
    const [[code]] = await Promise.all([once(client, 'close'), once(site.peers[0].socket, 'close'), site.close()]);
    expect(code).toBe(1006);
  });

  it('waits for the requests before it, and loses no bytes that came with either head', async () => {
    const site = await startRaw(`${SWITCH}hello`, { handler: (_, res) => res.end('x'.repeat(2_000_000)) });
    const answer = sendRaw(site.url, `${'GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(2)}${HANDSHAKE}early`);
    await vi.waitUntil(() => site.seen.text === 'early', 5000);
    site.seen.socket.end('bye');
    expect((await answer).match(/HTTP\/1.1 \d+|hellobye$/g).join()).toBe(
      'HTTP/1.1 200,HTTP/1.1 200,HTTP/1.1 101,hellobye',
    );
  });

  it('is given up when the client leaves during the handshake', async () => {
    const site = await startRaw('');
    const client = net.connect(site.port, '127.0.0.1');
    client.write(HANDSHAKE);
    await vi.waitUntil(() => site.seen.socket);
    client.end();
    await vi.waitFor(() => expect(site.seen.socket.destroyed).toBe(true));
  });

  it.each([
    ['a large page', 200, `HTTP/1.1 200 OK\r\nContent-Length: 3000000\r\n\r\n${'x'.repeat(3_000_000)}`],
    ['426', 426, 'HTTP/1.1 426 No\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nContent-Length: 0\r\n\r\n'],
    ['a switch to h2c', 502, SWITCH.replace('websocket', 'h2c')],
    ['a bare 101', 502, 'HTTP/1.1 101 Switching Protocols\r\n\r\n'],
  ])('is no tunnel after %s, and the client gets %i', async (_, status, answer) => {
    const site = await startRaw(answer);
    expect((await sendRaw(site.url, HANDSHAKE + LAST)).match(/HTTP\/1.1 \d+/g)).toEqual([`HTTP/1.1 ${status}`]);
    await vi.waitUntil(() => site.seen.socket.destroyed);
    expect([site.seen.text, site.upstream.requests]).toEqual(['', []]);
  });
});

describe('any other upgrade', () => {
  it.each([
    ['GET', 'h2c', '\r\n', ''],
    ['POST', 'h2c', 'Content-Length: 4\r\n\r\nbody', 'body'],
    ['POST', 'h2c', 'Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n', 'body'],
    ['POST', 'websocket', 'Content-Length: 0\r\n\r\n', ''],
    ['GET', 'websocket', 'Content-Length: 4\r\n\r\nbody', 'body'],
  ])(
    'is an ordinary %s on a connection that stays usable or is closed (%s, %j)',
    async (method, protocol, rest, body) => {
      const site = await startSite({ auth: 'none' });
      const head = `${method} / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade, HTTP2-Settings\r\nHTTP2-Settings: AA\r\n`;
      const answer = await sendRaw(site.url, `${head}Upgrade: ${protocol}\r\n${rest}`.repeat(2) + LAST);
      const closes = body !== '' && Number.parseInt(process.versions.node, 10) >= 26;
      expect(answer.match(/"body":"\w*"/g)).toEqual(
        (closes ? [body] : [body, body, '']).map((text) => `"body":"${text}"`),
      );
      expect(answer).not.toMatch(/upgrade|http2-settings/i);
    },
  );

  it('leaves nothing behind on a connection that asks with every request', async () => {
    const site = await startSite({ auth: 'none' });
    const onWarning = vi.fn();
    process.on('warning', onWarning);
    onTestFinished(() => process.off('warning', onWarning));
    const answer = await sendRaw(site.url, HANDSHAKE.replace('websocket', 'h2c').repeat(30) + LAST);
    expect(answer.match(/HTTP\/1.1 200/g)).toHaveLength(31);
    expect(onWarning).not.toHaveBeenCalled();
  });

  it.each([{}, { 'transfer-encoding': 'chunked' }, { expect: '100-continue' }])(
    'has its body over TLS, with %j',
    async (more) => {
      const site = await startTlsSite({ auth: 'none' });
      const headers = { connection: 'Upgrade', upgrade: 'h2c', ...more };
      expect((await site.send('/', { method: 'POST', headers, body: 'abc', ca: site.ca })).json().body).toBe('abc');
    },
  );

  it('carries a large upload', async () => {
    const site = await startSite({ auth: 'none' });
    const body = randomBytes(2_000_000).toString('hex');
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    expect((await site.send('/', { method: 'POST', headers, body })).json().body === body).toBe(true);
  });
});
