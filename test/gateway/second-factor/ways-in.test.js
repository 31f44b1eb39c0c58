import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import express from 'express';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { authenticate } from '../../../src/index.ts';
import { clientsOf } from '../../server/tls-support.js';
import { createAuthority } from '../../support/certificates.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { basic } from '../../support/http.js';
import { enrol, LOGIN, SECOND_STEP, visitor } from '../../support/passkeys.js';
import { cookieOf } from '../../support/tickets.js';
import { BACKENDS, careful, openCarefulSite, routesTo, TICKETS } from './support.js';

async function start() {
  const authority = await createAuthority(tempFolder());
  const { certFile: cert, keyFile: key } = await authority.issue();
  const [ca, tls] = [authority.cert, { cert, key }];
  const site = await openCarefulSite((url) => ({
    listen: ['127.0.0.1:0', { address: '127.0.0.1:0', tls }],
    trustedProxies: '127.0.0.1',
    state: 'state',
    routes: [
      ...routesTo(url),
      { auth: { backend: 'users', tokens: true, secondFactor: true }, tunnel: { allow: new URL(url).host } },
    ],
  }));
  new WebSocketServer({ server: site.upstream.server });
  return Object.assign(site, clientsOf(site.urls[1], ca), { target: new URL(site.upstream.url).host });
}

const ask = (endpoint, describe) => async (site, path, headers) =>
  (await site.get(endpoint(path)).set({ ...headers, ...describe(path) })).status;
const forwarded = (path) => ({
  'x-forwarded-method': 'GET',
  'x-forwarded-proto': 'http',
  'x-forwarded-host': 'app.test',
  'x-forwarded-uri': path,
});

/** Each gives the status of the answer, with 200 for an upgrade. */
const WAYS = {
  'HTTP/1.1': async (site, path, headers) => (await site.get(path).set(headers)).status,
  'HTTP/2': async (site, path, headers) => (await site.h2(path, headers)).status,
  WebSocket: (site, path, headers) =>
    new Promise((resolve, reject) => {
      const socket = new WebSocket(site.url + path, { headers }).on('error', reject);
      onTestFinished(() => socket.terminate());
      socket.on('open', () => resolve(200)).on('unexpected-response', (_, { statusCode }) => resolve(statusCode));
    }),
  verify: ask(() => '/_gate/verify', forwarded),
  'verify/redirect': ask(() => '/_gate/verify/redirect', forwarded),
  'verify/ingress-nginx': ask(
    () => '/_gate/verify/ingress-nginx',
    (path) => ({ 'x-original-method': 'GET', 'x-original-url': `http://app.test${path}` }),
  ),
  'verify/envoy': ask(
    (path) => `/_gate/verify/envoy${path}`,
    () => ({ 'x-forwarded-proto': 'http' }),
  ),
  async middleware({ dir }, path, headers) {
    const options = { baseDir: dir, logger: recordingLogger(), state: 'state', backends: BACKENDS, tickets: TICKETS };
    const guard = authenticate({ ...options, ...careful(path.split('/')[1]) });
    onTestFinished(() => guard.close());
    const app = express().use(guard, (_req, res) => res.end());
    return (await request(app).get(path).set(headers)).status;
  },
};

const TUNNELS = {
  async 'CONNECT over HTTP/1.1'({ url, target }, headers) {
    const [response, socket] = await once(
      http.request(url, { method: 'CONNECT', path: target, headers }).end(),
      'connect',
    );
    socket.destroy();
    return response.statusCode;
  },
  async 'CONNECT over HTTP/2'({ stream, target }, headers) {
    const tunnel = stream({ ':method': 'CONNECT', ':authority': target, ...headers }, { endStream: false });
    const [response] = await once(tunnel, 'response');
    tunnel.on('error', () => {}).close();
    return response[':status'];
  },
};

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const commandLineToken = async (site) =>
  (
    await site.commandInProcess('tokens', 'create', '--user', 'ann', '--backend', 'users', '--name', 'job')
  ).stdout.trim();

/** Enrols ann, and gives her password in another browser. */
async function halfSignIn(site) {
  const { nextCode } = await site.setUpApp(await site.signIn('ann'));
  const { headers } = await site.postForm('/_gate/login', { username: 'ann', password: 'ann-secret' });
  const cookie = headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
  expect(cookie).toContain('ticketgate.half=');
  return { cookie, answer: () => site.postForm('/_gate/second-factor', { code: nextCode() }, cookie) };
}

const twoFactorSession = async (site) => cookieOf(await (await halfSignIn(site)).answer());

/** The cookies of another browser, in which ann has used her passkey on a page. */
async function afterPasskey(site, path, changes) {
  const { passkey } = await enrol(site, { changes });
  const browser = visitor(site);
  if (path === SECOND_STEP) await browser.password();
  await browser.use(path, passkey, changes);
  return { cookie: [...browser.cookies.values()].join('; ') };
}

/** Makes the records look as the first release wrote them. */
function forgetFactors({ dir }) {
  const db = new Database(join(dir, 'state/state.db'));
  db.exec(`UPDATE records SET json = json_remove(json, '$.factors', '$.provedAt')`);
  db.close();
}

const NOTHING = { careful: 401, easy: 401, tunnel: 407, account: 401 };
const WEAK_SESSION = { ...NOTHING, easy: 200, account: 200 };
const STRONG_SESSION = { ...WEAK_SESSION, careful: 200 };
const WEAK_TOKEN = { ...NOTHING, easy: 200 };
const STRONG_TOKEN = { ...WEAK_TOKEN, careful: 200, tunnel: 200 };

/** The state, the ticket of the routes that it asks for, the answers, and how a client gets into it. */
const STATES = [
  ['nobody', 'site', NOTHING, async () => ({})],
  ['a password by Basic', 'site', NOTHING, async () => ({ authorization: basic('ann', 'ann-secret') })],
  ['a session by password', 'site', WEAK_SESSION, async (site) => ({ cookie: await site.signIn('ann') })],
  ['a half sign-in', 'site', NOTHING, async (site) => ({ cookie: (await halfSignIn(site)).cookie })],
  [
    "a half sign-in's token in the session's cookie",
    'site',
    NOTHING,
    async (site) => ({ cookie: (await halfSignIn(site)).cookie.replace('ticketgate.half=', 'ticketgate=token:') }),
  ],
  [
    'the cookie of a half sign-in that was answered',
    'site',
    NOTHING,
    async (site) => {
      const { cookie, answer } = await halfSignIn(site);
      expect(await site.factorsOf(cookieOf(await answer()))).toBe(2);
      return { cookie };
    },
  ],
  [
    'a session by password and code',
    'site',
    STRONG_SESSION,
    async (site) => ({ cookie: await twoFactorSession(site) }),
  ],
  ['a session by a verified passkey alone', 'site', STRONG_SESSION, (site) => afterPasskey(site, LOGIN)],
  ['a passkey without a PIN alone', 'site', NOTHING, (site) => afterPasskey(site, LOGIN, { verified: false })],
  [
    'a session by password and a passkey without a PIN',
    'site',
    STRONG_SESSION,
    (site) => afterPasskey(site, SECOND_STEP, { verified: false }),
  ],
  [
    'a token from a session by a verified passkey',
    'site',
    STRONG_TOKEN,
    async (site) =>
      bearer(await site.tokenMadeIn(/ticketgate=[^;]+/.exec((await afterPasskey(site, LOGIN)).cookie)[0])),
  ],
  [
    'a session from before its owner enrolled in another',
    'site',
    WEAK_SESSION,
    async (site) => {
      const cookie = await site.signIn('ann');
      await site.setUpApp(await site.signIn('ann'));
      return { cookie };
    },
  ],
  [
    'a session whose record does not say its factors',
    'site',
    WEAK_SESSION,
    async (site) => {
      const cookie = await twoFactorSession(site);
      forgetFactors(site);
      // A reload makes the gateway read its sessions again.
      await site.reload();
      return { cookie };
    },
  ],
  [
    'a session whose page names one factor',
    'partner',
    WEAK_SESSION,
    async (site) => ({ cookie: await site.vouch({ amr: ['pwd'] }) }),
  ],
  [
    'a session whose page names two factors',
    'partner',
    STRONG_SESSION,
    async (site) => ({ cookie: await site.vouch({ amr: ['pwd', 'mfa'] }) }),
  ],
  [
    'a token from a session by password',
    'site',
    WEAK_TOKEN,
    async (site) => bearer(await site.tokenMadeIn(await site.signIn('ann'))),
  ],
  [
    'a token from before its owner enrolled',
    'site',
    WEAK_TOKEN,
    async (site) => {
      const cookie = await site.signIn('ann');
      const token = await site.tokenMadeIn(cookie);
      await site.setUpApp(cookie);
      return bearer(token);
    },
  ],
  [
    'a token from a session by password and code',
    'site',
    STRONG_TOKEN,
    async (site) => bearer(await site.tokenMadeIn(await twoFactorSession(site))),
  ],
  [
    'a token from a session by password, as a Basic password',
    'site',
    WEAK_TOKEN,
    async (site) => ({ authorization: basic('ann', await site.tokenMadeIn(await site.signIn('ann'))) }),
  ],
  [
    'a token from a session whose page names two factors',
    'partner',
    // The tunnel is for the users of the backend.
    { ...STRONG_TOKEN, tunnel: 407 },
    async (site) => bearer(await site.tokenMadeIn(await site.vouch({ acr: 'gold' }))),
  ],
  ['a token from the command line', 'site', STRONG_TOKEN, async (site) => bearer(await commandLineToken(site))],
  [
    'that token as a Basic password',
    'site',
    STRONG_TOKEN,
    async (site) => ({ authorization: basic('ann', await commandLineToken(site)) }),
  ],
  [
    'a token whose record does not say where it was made',
    'site',
    WEAK_TOKEN,
    async (site) => {
      const token = await commandLineToken(site);
      forgetFactors(site);
      return bearer(token);
    },
  ],
];

it.each(STATES)('every way in agrees on %s', async (_state, ticket, expected, enter) => {
  const site = await start();
  // With this Accept, no refusal is a redirect.
  const headers = { ...(await enter(site)), accept: 'application/json' };
  const { authorization, ...others } = headers;
  const forProxy = authorization ? { ...others, 'proxy-authorization': authorization } : others;
  const answers = {};
  for (const [name, way] of Object.entries(WAYS)) answers[name] = await way(site, `/${ticket}/x`, headers);
  for (const [name, way] of Object.entries(TUNNELS)) answers[name] = await way(site, forProxy);
  const hasReachedUpstream = site.upstream.requests.length > 0;
  const all = (ways, status) => Object.fromEntries(Object.keys(ways).map((name) => [name, status]));
  expect({
    ...answers,
    hasReachedUpstream,
    easy: await WAYS['HTTP/1.1'](site, `/easy/${ticket}/x`, headers),
    account: await WAYS['HTTP/1.1'](site, '/_gate/account', headers),
    passkeys: await WAYS['HTTP/1.1'](site, '/_gate/account/passkeys', headers),
    confirm: await WAYS['HTTP/1.1'](site, '/_gate/confirm', headers),
  }).toEqual({
    ...all(WAYS, expected.careful),
    ...all(TUNNELS, expected.tunnel),
    hasReachedUpstream: expected.careful === 200,
    easy: expected.easy,
    account: expected.account,
    passkeys: expected.account,
    confirm: expected.account,
  });
});
