import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import express from 'express';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { authenticate } from '../../../src/index.ts';
import { BACKENDS, openCarefulSite, partnerHandOff, TICKETS } from '../../gateway/second-factor/support.js';
import { clientsOf } from '../../server/tls-support.js';
import { createAuthority } from '../../support/certificates.js';
import { answer, challengesOf } from '../../support/digest.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { enrol, LOGIN, visitor } from '../../support/passkeys.js';
import { withPassword } from '../../support/second-factor.js';
import { as, contentOf, users } from './support.js';

const AUTH = { ticket: 'site', backend: 'users', method: ['basic', 'digest'], realm: 'R', override: 1, tokens: true };
const FORWARDED = { 'x-forwarded-method': 'GET', 'x-forwarded-proto': 'http', 'x-forwarded-host': 'app.test' };

async function start() {
  const authority = await createAuthority(tempFolder());
  const { certFile: cert, keyFile: key } = await authority.issue();
  const site = await openCarefulSite(
    (proxy) => ({
      listen: ['127.0.0.1:0', { address: '127.0.0.1:0', tls: { cert, key } }],
      trustedProxies: '127.0.0.1',
      state: 'state',
      throttle: { failures: 1000, addressFailures: 1000 },
      routes: [
        { path: '/partner/', auth: { ticket: 'partner', tokens: true }, proxy },
        { path: '/', auth: AUTH, proxy },
        { auth: { backend: 'users', method: 'basic' }, tunnel: { allow: new URL(proxy).host } },
      ],
    }),
    (req, res) =>
      req.url === '/events' ? res.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n') : res.end(),
  );
  new WebSocketServer({ server: site.upstream.server });
  const options = {
    baseDir: site.dir,
    logger: recordingLogger(),
    state: 'state',
    backends: BACKENDS,
    tickets: TICKETS,
  };
  const guard = authenticate({ ...options, ...AUTH });
  onTestFinished(() => guard.close());
  const app = express().use(guard, (_req, res) => res.end());
  return Object.assign(site, clientsOf(site.urls[1], authority.cert), { app });
}

const WAYS = {
  'HTTP/1.1': (site, headers) => site.get('/x').set(headers),
  'HTTP/2': (site, headers) => site.h2('/x', headers),
  'forward-auth': (site, headers) =>
    site.get('/_gate/verify').set({ ...headers, ...FORWARDED, 'x-forwarded-uri': '/x' }),
  middleware: (site, headers) => request(site.app).get('/x').set(headers),
  whoami: (site, headers) => site.get('/_gate/whoami').set(headers),
};

/** Each opens a stream, and gives what tells of its end. */
const STREAMS = {
  async WebSocket(site, headers) {
    const socket = new WebSocket(`${site.url}/x`, { headers }).on('error', () => {});
    await once(socket, 'open');
    return socket;
  },
  async 'event stream'(site, headers) {
    const [response] = await once(http.get(`${site.url}/events`, { headers }), 'response');
    expect(response.statusCode).toBe(200);
    return response.on('error', () => {}).resume();
  },
  async 'event stream over HTTP/2'(site, headers) {
    const stream = site.stream({ ':path': '/events', ...headers }).on('error', () => {});
    expect((await once(stream, 'response'))[0][':status']).toBe(200);
    return stream.resume();
  },
  async CONNECT({ url, upstream }) {
    const headers = { 'proxy-authorization': as('ann').authorization };
    const path = new URL(upstream.url).host;
    const [response, socket] = await once(http.request(url, { method: 'CONNECT', path, headers }).end(), 'connect');
    expect(response.statusCode).toBe(200);
    return socket.on('error', () => {}).resume();
  },
};

async function digest(site, password) {
  const [challenge] = challengesOf((await site.get('/x').set('accept', 'application/json')).res);
  return site.get('/x').set('authorization', answer(challenge, { uri: '/x', password }));
}

describe('disabling', () => {
  it.each([
    ['with the line locked', () => {}],
    ['by the mark alone', (site, before) => writeFileSync(join(site.dir, 'users.txt'), before)],
  ])('closes every way in, %s', async (_, afterwards) => {
    const site = await start();
    const before = contentOf(site, 'users.txt');
    const cookie = await site.signIn('ann');
    const token = await site.tokenMadeIn(cookie);
    const { passkey } = await enrol(site);
    const half = await withPassword(site);
    const credentials = {
      Basic: as('ann'),
      session: { cookie },
      token: { authorization: `Bearer ${token}` },
      'token as a password': as('ann', token),
    };
    async function statuses() {
      const found = { Digest: (await digest(site)).status };
      for (const [name, headers] of Object.entries(credentials)) {
        for (const [way, ask] of Object.entries(WAYS))
          found[`${name}, ${way}`] = (await ask(site, { ...headers, accept: 'application/json' })).status;
      }
      return found;
    }
    const working = await statuses();
    const all = (status) => Object.fromEntries(Object.keys(working).map((name) => [name, status]));
    expect(working).toEqual(all(200));
    const open = new Set();
    for (const [kind, begin] of Object.entries(STREAMS)) {
      for (const name of ['Basic', 'session', 'token']) {
        open.add(`${kind}, ${name}`);
        const stream = await begin(site, credentials[name]);
        stream.on('close', () => open.delete(`${kind}, ${name}`));
      }
    }

    await users(site, 'disable', 'ann', '--backend', 'users');
    afterwards(site, before);
    await expect.poll(() => [...open]).toEqual([]);
    await expect.poll(statuses).toEqual(all(401));
    expect((await visitor(site).password()).status).toBe(401);
    expect((await visitor(site).use(LOGIN, passkey)).status).toBe(401);
    expect((await half.get('/_gate/second-factor')).headers.location).toContain('/_gate/login');
    expect((await site.get('/x').set(as('bob'))).status).toBe(200);

    await users(site, 'enable', 'ann');
    await expect.poll(async () => (await site.get('/x').set(as('ann'))).status).toBe(200);
    const again = Object.entries(await statuses()).flatMap(([name, status]) => (status === 200 ? name : []));
    expect(again.filter((name) => !/^(?:Basic|Digest)/.test(name))).toEqual([]);
    expect((await visitor(site).password()).headers.location).toContain('/_gate/second-factor');
    expect((await visitor(site).use(LOGIN, passkey)).status).toBe(303);
    expect(contentOf(site, 'users.txt')).toBe(before);
  });

  it('tells the client no more than a wrong password does, and the log and explain why', async () => {
    const site = await start();
    const before = contentOf(site, 'users.txt');
    await users(site, 'disable', 'ann', '--backend', 'users');
    const explained = async (path) => (await site.commandInProcess('explain', '--user', 'ann', path)).stdout;
    expect(await explained('/x')).toMatch(/refused with 401.*the account is disabled/);
    expect(await explained('/partner/x')).toContain('admitted as ann');
    writeFileSync(join(site.dir, 'users.txt'), before);
    expect(await explained('/x')).toMatch(/refused with 401.*the account is disabled/);

    const shown = ({ status, text, headers }) => [status, text.replace(/[\da-f-]{36}/g, 'ID'), Object.keys(headers)];
    const browser = visitor(site);
    await browser.get(LOGIN);
    for (const attempt of [
      (password) => site.get('/x').set(as('ann', password)),
      (password) => digest(site, password),
      (password) => browser.password('ann', password),
    ]) {
      const wrong = shown(await attempt('wrong'));
      site.log.lines.length = 0;
      await expect.poll(async () => shown(await attempt('ann-secret'))).toEqual(wrong);
      await expect.poll(() => JSON.stringify(site.log.lines)).toContain('the account is disabled');
    }
  });

  it("closes an external page's account, and leaves its namesake in a file alone", async () => {
    const site = await start();
    const cookie = await site.vouch({});
    const token = await site.tokenMadeIn(cookie);
    expect(await users(site, 'disable', 'ann', '--backend', 'partner')).toContain('1 session and 1 API token');
    await expect.poll(() => site.statuses({ cookie, token }, '/partner/x')).toEqual([401, 401]);
    const handedOff = async () => (await site.get('/partner/x').set('cookie', await partnerHandOff({}))).status;
    expect(await handedOff()).toBe(403);
    expect((await site.commandInProcess('explain', '--user', 'ann', '/partner/x')).stdout).toContain('is disabled');
    expect((await site.get('/x').set(as('ann'))).status).toBe(200);
    await users(site, 'enable', 'ann', '--backend', 'partner');
    expect(await handedOff()).toBe(200);
  });
});
