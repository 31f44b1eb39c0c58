import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import express from 'express';
import { createLocalJWKSet, jwtVerify } from 'jose';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { authenticate } from '../../src/index.ts';
import { recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { echo } from '../support/gateway.js';
import { signIn } from '../support/tickets.js';
import { FILES, linkOn, SHARING, sharePath, shareSite, targetOf, tokenOf, USERS } from './share-site.js';

const FORGED = Object.fromEntries(
  ['Remote-Shared-By', 'remote_shared_by', 'REMOTE.SHARED.SOURCE', 'Remote-Can-Share', 'Remote-User', 'X-User'].map(
    (name) => [name, 'forged'],
  ),
);
const SHARED = { 'remote-shared-by': 'ann', 'remote-shared-source': 'b' };
const ROUTE = { auth: SHARING, identityHeaders: { 'X-User': 'user' } };
const aboutPeople = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name, value]) => /^(?:remote|x-user)/.test(name) && value));

describe('an application', () => {
  it('hears who has shared the address, and of no user', async () => {
    const site = await shareSite({ routes: [{ path: '/open', auth: 'none' }, ROUTE] });
    expect(aboutPeople((await site.open(await site.share('/a')).set(FORGED)).body.headers)).toEqual(SHARED);
    expect(aboutPeople((await site.get('/open').set(FORGED)).body.headers)).toEqual({});
  });

  it('hears that a user can share only with a session, on a route with shares', async () => {
    const routes = [{ path: '/plain', auth: { ticket: 't' } }, { auth: { ...SHARING, tokens: true } }];
    const site = await shareSite({ routes });
    const { cookie, token } = await site.enrol('ann');
    const asked = [
      site.get('/a').set('Cookie', cookie),
      site.get('/plain').set('Cookie', cookie),
      site.get('/a').auth(token, { type: 'bearer' }),
    ];
    const seen = (await Promise.all(asked)).map(({ body }) => body.headers['remote-can-share']);
    expect(seen).toEqual(['true', undefined, undefined]);
  });

  it("gets an assertion that fails each check for a user's", async () => {
    const site = await shareSite({ routes: [{ auth: SHARING, assertion: 'app' }] });
    const assertion = (await site.open(await site.share('/a'))).body.headers['remote-assertion'];
    const keys = createLocalJWKSet((await site.get('/_gate/jwks.json')).body);
    for (const check of [{ issuer: 'ticketgate' }, { audience: 'app' }, { typ: 'JWT' }, { requiredClaims: ['sub'] }])
      await expect(jwtVerify(assertion, keys, check)).rejects.toMatchObject({
        code: 'ERR_JWT_CLAIM_VALIDATION_FAILED',
      });
    const { iat, exp, ...claims } = (await jwtVerify(assertion, keys, { typ: 'share+jwt' })).payload;
    expect(claims).toEqual({ iss: 'ticketgate-share', aud: 'share:app', shared_by: 'ann', shared_src: 'b' });
    expect(exp - iat).toBe(120);
  });

  it('gets no header that names another path with a link, even from a trusted proxy', async () => {
    const site = await shareSite({ trustedProxies: '127.0.0.1' });
    const others = { 'X-Original-URL': '/secret', 'X-Rewrite-URL': '/secret', 'X-Forwarded-Uri': '/secret' };
    expect(
      (
        await site
          .open(await site.share('/a'))
          .set(others)
          .expect(200)
      ).text,
    ).not.toContain('secret');
  });

  it('hears the same over HTTP/2', async () => {
    const server = http2.createServer(({ url, headers }, res) => res.end(JSON.stringify({ url, headers })));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const upstreams = { app: { servers: `http://127.0.0.1:${server.address().port}`, http2: true } };
    const site = await shareSite({ upstreams, routes: [{ ...ROUTE, proxy: 'app' }] });
    const answer = await site
      .open(await site.share('/a?b'))
      .set(FORGED)
      .expect('Cache-Control', 'no-store');
    const { url, headers } = JSON.parse(answer.text);
    expect([url, aboutPeople(headers)]).toEqual(['/a?b', SHARED]);
  });

  it('hears the same as a script', async () => {
    const files = { 'bin/env': '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n"; env\n' };
    const site = await shareSite({ files, routes: [{ ...ROUTE, cgi: 'bin' }] });
    chmodSync(join(site.dir, 'bin/env'), 0o755);
    const { text } = await site
      .open(await site.share('/env?a=1'))
      .set(FORGED)
      .expect('Cache-Control', 'no-store');
    expect(text.match(/^(?:HTTP_REMOTE|HTTP_X_USER|REMOTE_USER|AUTH_TYPE|REQUEST_URI|QUERY).*/gm).sort()).toEqual([
      'HTTP_REMOTE_SHARED_BY=ann',
      'HTTP_REMOTE_SHARED_SOURCE=b',
      'QUERY_STRING=a=1',
      'REQUEST_URI=/env?a=1',
    ]);
  });

  it('hears the same in a hook, whose new path is decided again', async () => {
    const hook = `export function onRequest(request) {
      if (request.path === '/show') return { body: JSON.stringify(request) };
      request.path = request.search.slice(1);
    }
    export function onResponse({ headers }) { headers['cache-control'] = 'public'; }`;
    const routes = [
      { path: '/closed', auth: { ticket: 't' } },
      { path: '/admins', auth: { ...SHARING, require: 'group=admins' } },
      { ...ROUTE, hooks: 'hook.mjs' },
    ];
    const site = await shareSite({ files: { 'hook.mjs': hook }, routes });
    const { identity, sharedBy, search, headers } = JSON.parse(
      (await site.open(await site.share('/show?a')).set(FORGED)).text,
    );
    expect([identity, sharedBy, search, aboutPeople(headers)]).toEqual([
      undefined,
      { user: 'ann', source: 'b' },
      '?a',
      {},
    ]);
    for (const [path, status] of Object.entries({ '/closed': 403, '/admins': 403, '/other': 200 }))
      await site
        .open(await site.share(`/go?${path}`))
        .expect(status)
        .expect('Cache-Control', 'no-store');
  });

  it('hears the same by forward-auth', async () => {
    const site = await shareSite({ routes: [{ ...ROUTE, proxy: undefined }], trustedProxies: '127.0.0.1' });
    const link = await site.share('/a?b=1');
    const described = {
      'X-Forwarded-Method': 'GET',
      'X-Forwarded-Proto': 'http',
      'X-Forwarded-Host': new URL(link).host,
      'X-Forwarded-Uri': targetOf(link),
    };
    const ask = (changes, path = '/_gate/verify') => site.get(path).set({ ...described, ...changes });
    const { headers } = await ask().expect(200).expect('Remote-User', '').expect('X-User', '');
    expect(aboutPeople(headers)).toEqual(SHARED);
    for (const changes of [
      { 'X-Forwarded-Method': 'POST' },
      { 'X-Forwarded-Proto': 'https' },
      { 'X-Forwarded-Host': 'other.test' },
      { 'X-Forwarded-Uri': targetOf(link).replace('b=1', 'b=2') },
      { 'Sec-WebSocket-Version': '13' },
      { remote_shared_by: 'forged' },
    ])
      await ask(changes).expect(403);
    await ask({ 'X-Forwarded-Uri': '/other' }, `/_gate/verify?b=1&gate_share=${tokenOf(link)}`).expect(401);
    await ask({}, `/_gate/verify/envoy${targetOf(link)}`)
      .expect(200)
      .expect('Remote-Shared-By', 'ann');
  });

  it("hears the same behind the library's middleware", async () => {
    const host = { baseDir: tempFolder(FILES), logger: recordingLogger() };
    const guard = authenticate({ ...host, backends: { b: USERS }, ticket: { login: 'b' }, shares: true });
    const app = express().use(guard, ({ identity, sharedBy, url, originalUrl, query, headers, rawHeaders }, res) =>
      res.set('Cache-Control', 'public').json({ identity, sharedBy, url, originalUrl, query, headers, rawHeaders }),
    );
    const server = app.listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => guard.close().then(() => server.close().closeAllConnections()));
    const csrf = 'c'.repeat(43);
    const cookie = `${await signIn(`http://127.0.0.1:${server.address().port}`)}; ticketgate.csrf=${csrf}`;
    const link = linkOn(await request(server).post(sharePath('/a?b=1')).set('Cookie', cookie).send(`csrf=${csrf}`));
    const sent = { remote_shared_by: 'forged', 'X-Original-URL': '/forged', Referer: link };
    const { body, text } = await request(server).get(targetOf(link)).set(sent).expect('Cache-Control', 'no-store');
    expect(body).toMatchObject({ sharedBy: { user: 'ann' }, url: '/a?b=1', originalUrl: '/a?b=1', query: { b: '1' } });
    expect(text).not.toMatch(/identity"\s*:|tgs_|forged/);
    await request(server).post(targetOf(link)).expect(403);
  });
});

describe("a link's token", () => {
  it('is kept by no cache, and sent in no Referer', async () => {
    const cached = {
      'cache-control': 'public, max-age=99',
      'cdn-cache-control': 'max-age=99',
      'surrogate-control': 'max-age=99',
    };
    const handler = (req, res) =>
      echo(req, res.setHeaders(new Headers({ ...cached, 'referrer-policy': 'unsafe-url' })));
    const routes = [
      { path: '/open', auth: 'none' },
      { auth: SHARING, compress: true, responseHeaders: { Expires: 'later' } },
    ];
    const site = await shareSite({ handler, routes });
    const link = await site.share('/a?b=1');
    const { headers } = await site.open(link).expect(200);
    expect(headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
    expect(JSON.stringify(headers)).not.toMatch(/max-age|later/);
    expect((await site.get('/open').set('Referer', link)).body.headers.referer).toBe(`${site.url}/a?b=1`);
    await site
      .get('/a')
      .set('Cookie', await site.cookieFor('ann'))
      .expect('Cache-Control', cached['cache-control']);
  });

  it('is in no log, no event, no sign-in address and no file of the store', async () => {
    const state = tempFolder();
    const site = await shareSite({
      state,
      log: { access: join(state, 'access.log'), events: join(state, 'events.log') },
    });
    const link = await site.share('/a?key=private');
    const answers = [
      await site.open(link).expect(200),
      await site.open(link.replace('/a', '/b')).expect(403),
      await site.get('/style.css').set({ Referer: link, 'X-Requested-With': 'XMLHttpRequest' }).expect(401),
    ];
    await site.open(link.replace('?', '%3F')).expect(307);
    await site.close();
    const files = readdirSync(state).map((name) => readFileSync(join(state, name), 'latin1'));
    const said = JSON.stringify([site.log.lines, answers.map(({ headers, text }) => [headers, text]), files]);
    expect(said).not.toContain(tokenOf(link).slice(4));
    expect(readFileSync(join(state, 'access.log'), 'utf8')).toContain('"sharedBy":"ann"');
    expect(readFileSync(join(state, 'events.log'), 'utf8')).toContain(`"${site.url}/a?key=*"`);
  });
});
