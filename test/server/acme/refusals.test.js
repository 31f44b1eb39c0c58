import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { startGateway, startUpstream } from '../../support/gateway.js';
import { freePort } from '../../support/http.js';
import { answering, autoAt, awaitLines, handshake, linesOf, plainAt } from './sites.js';

const HOUR = 3_600_000;
const FAILED = /^cannot get a certificate/;
const routes = answering('app.example.test');

/** An authority that accepts the account, and leaves the paths in `answers` to them. */
async function startAuthority(answers) {
  const authority = await startUpstream((req, res) => {
    const { url } = authority;
    res.setHeader('Replay-Nonce', 'nonce');
    if (answers[req.url]) return answers[req.url](res);
    res.writeHead(req.url === '/account' ? 201 : 200, { Location: `${url}/account/1` });
    res.end(JSON.stringify({ newNonce: `${url}/nonce`, newAccount: `${url}/account`, newOrder: `${url}/order` }));
  });
  const config = { listen: [autoAt(0), plainAt(0)], acme: { directory: `${authority.url}/dir` }, routes };
  return { config, count: (path) => authority.requests.filter(({ url }) => url === path).length, ...authority };
}

const problem = (status, type, headers) => (res) =>
  res
    .writeHead(status, headers)
    .end(JSON.stringify({ type: `urn:ietf:params:acme:error:${type}`, detail: 'No.\nNo.' }));

describe('an authority that refuses', () => {
  it.each([
    ['seconds', () => ({ 'Retry-After': '18000' })],
    ['a date', () => ({ Date: new Date(HOUR).toUTCString(), 'Retry-After': new Date(6 * HOUR).toUTCString() })],
  ])('is left alone for a Retry-After in %s', async (_, headers) => {
    const authority = await startAuthority({ '/order': problem(429, 'rateLimited', headers()) });
    const started = Date.now() - 1000;
    const gateway = await startGateway(authority.config);
    const [line] = await awaitLines(gateway, FAILED);
    expect(line).toMatchObject({
      detail: expect.stringContaining('rateLimited: No. No.'),
      cure: expect.stringMatching(/^wait/),
    });
    expect(Date.parse(line.retryAt)).toBeGreaterThan(started + 5 * HOUR);
    expect(authority.count('/order')).toBe(1);
    gateway.clock.advance(5 * HOUR);
    await awaitLines(gateway, FAILED, 2);
    expect(authority.count('/order')).toBe(2);
  });

  it.each([
    ['an address that it dislikes', { '/account': problem(400, 'invalidContact') }, /invalidContact.*acme.email/],
    ['an outage', { '/dir': problem(503, 'serverInternal') }, /serverInternal.*tries again/],
    ['a page that is no directory', { '/dir': (res) => res.end('<html>') }, /directory.*check acme.directory/],
    ['a redirect', { '/dir': (res) => res.writeHead(302, { Location: '/x' }).end() }, /status 302.*acme.directory/],
    ['an endless answer', { '/dir': (res) => res.end(Buffer.alloc(300_000)) }, /too large/],
    ['a cut connection', { '/dir': (res) => res.destroy() }, /hang up.*can reach it/],
    ['nothing but bad nonces', { '/order': problem(400, 'badNonce') }, /^No\./],
  ])('gets a line with cause and cure for %s', async (_, answers, said) => {
    const authority = await startAuthority(answers);
    const [{ detail, cure }] = await awaitLines(await startGateway(authority.config), FAILED);
    expect(`${detail}; ${cure}`).toMatch(said);
    expect(authority.count('/dir')).toBe(1);
  });
});

describe('the pause after a failure', () => {
  it('is two seconds where nothing listens at the authority', async () => {
    const acme = { directory: `http://127.0.0.1:${await freePort()}/dir` };
    const [{ detail, retryAt }] = await awaitLines(await startGateway({ listen: autoAt(0), acme, routes }), FAILED);
    expect(detail).toContain('ECONNREFUSED');
    expect(Date.parse(retryAt)).toBeLessThanOrEqual(Date.now() + 2000);
  });

  it('is cut to a quarter of an hour by a restart', async () => {
    const authority = await startAuthority({ '/order': problem(400, 'dns') });
    const first = await startGateway(authority.config);
    const { dir, clock } = first;
    for (const count of [1, 2, 3, 4, 5, 6]) {
      await awaitLines(first, FAILED, count);
      clock.advance(count < 6 ? 2 * HOUR : HOUR / 4);
    }
    await first.close();
    expect(authority.count('/order')).toBe(6);
    const [{ retryAt }] = await awaitLines(await startGateway(authority.config, { dir, clock }), FAILED);
    expect(authority.count('/order')).toBe(7);
    expect(Date.parse(retryAt)).toBeGreaterThan(clock() + 5 * HOUR);
  });
});

describe('an order that stays pending', () => {
  it('is given up as soon as the next poll would come too late', async () => {
    const reply = (status, headers, body) => (res) => res.writeHead(status, headers).end(JSON.stringify(body));
    const answers = {};
    const authority = await startAuthority(answers);
    const order = { status: 'pending', authorizations: [`${authority.url}/authorization`] };
    answers['/order'] = reply(201, { Location: `${authority.url}/order/1` }, order);
    answers['/order/1'] = reply(200, { 'Retry-After': '181' }, order);
    answers['/authorization'] = reply(200, {}, { status: 'valid' });
    const [{ detail, cure }] = await awaitLines(await startGateway(authority.config), FAILED);
    expect(`${detail}; ${cure}`).toMatch(/^the order is still pending, and may take only 180 seconds; wait/);
    expect(authority.count('/order/1')).toBe(1);
  });
});

describe('an authority that never answers', () => {
  it('holds up neither the start nor a stop, and the next start need not wait for the lease', async () => {
    const authority = await startAuthority({ '/order': () => {} });
    const first = await startGateway(authority.config);
    await expect.poll(() => authority.count('/order')).toBe(1);
    await request(first.server.urls[1]).get('/').set('Host', 'app.example.test').expect(200, 'application');
    await expect(handshake(first.port, 'app.example.test')).rejects.toThrow(/handshake failure/);
    await first.close();
    await expect.poll(() => authority.requests.at(-1).socket.destroyed).toBe(true);
    expect(linesOf(first, FAILED)).toEqual([]);

    const second = await startGateway(authority.config, { dir: first.dir });
    await expect.poll(() => authority.count('/order')).toBe(2);
    expect(linesOf(second, /stopped responding/)).toEqual([]);
  });
});

describe('a reload', () => {
  it('leaves the removal of tls: auto to a restart', async () => {
    const authority = await startAuthority({ '/dir': () => {} });
    const gateway = await startGateway(authority.config);
    const { config } = parseConfig({ listen: plainAt(0), routes }, { baseDir: gateway.dir });
    expect(await gateway.server.reload(config)).toEqual(['listen']);
  });
});
