import { describe, expect, it } from 'vitest';
import { as, BASIC, startSite } from '../support/gateway.js';
import { basic } from '../support/http.js';

describe('require', () => {
  it.each([
    ['valid-user', 200, 200],
    ['user=bob', 401, 200],
    ['group=ops', 200, 401],
    ['user=bob|group=ops', 200, 200],
    ['user=ops|group=ann|user=an', 401, 401],
    ['host=127.0.0.1', 401, 401],
  ])('%s gives ann %i and bob %i', async (require, ann, bob) => {
    const site = await startSite({ auth: 'named' }, { policies: { named: { ...BASIC, require } } });
    expect([await site.status('/', as('ann')), await site.status('/', as('bob'))]).toEqual([ann, bob]);
    expect(await site.status('/')).toBe(401);
  });

  it('challenges a user whom it refuses, so that a browser can switch user', async () => {
    const site = await startSite({ auth: { ...BASIC, require: 'user=ann' } });
    const response = await site.send('/', as('bob'));
    expect(response.headers['www-authenticate']).toMatch(/^Basic /);
    expect(site.logged(response)).toMatchObject({ reason: 'not-permitted', user: 'bob' });
  });
});

describe('allowFrom', () => {
  it.each(['basic', 'digest'])('with %s admits its networks without an identity, and nobody else', async (method) => {
    const site = await startSite({ auth: { ...BASIC, method, allowFrom: '127.0.0.2' }, passAuthorization: true });
    const seen = (await site.send('/', { ...as('nobody'), localAddress: '127.0.0.2' })).json();
    expect(seen.headers).not.toHaveProperty('remote-user');
    expect(seen.headers).not.toHaveProperty('authorization');
    expect(await site.status('/')).toBe(401);
  });
});

describe('preflight', () => {
  const headers = { origin: 'https://app.test', 'access-control-request-method': 'PUT' };

  it('lets a true preflight through, only where it is switched on', async () => {
    const site = await startSite([{ path: '/api/', auth: { ...BASIC, preflight: true } }, { auth: BASIC }]);
    expect(await site.status('/api/', { method: 'OPTIONS', headers })).toBe(200);
    expect(await site.status('/', { method: 'OPTIONS', headers })).toBe(401);
  });

  it.each([
    { method: 'GET', headers },
    { method: 'OPTIONS', headers: { origin: headers.origin } },
    { method: 'OPTIONS', headers: { 'access-control-request-method': 'PUT' } },
    { method: 'OPTIONS', headers: { ...headers, 'content-length': 1 }, body: 'x' },
    { method: 'OPTIONS', headers: { ...headers, cookie: 'a=b' } },
  ])('refuses %j', async (request) => {
    const site = await startSite({ auth: { ...BASIC, preflight: true } });
    expect(await site.status('/', request)).toBe(401);
  });
});

describe('trustedProxies', () => {
  const route = { auth: { ...BASIC, allowFrom: ['192.0.2.0/24', '2001:db8::/32'] } };
  const from = (chain, more) => ({ headers: { 'x-forwarded-for': chain, ...more } });

  it('ignores the forwarding headers of any other peer', async () => {
    const site = await startSite(route, { trustedProxies: '127.0.0.2' });
    expect(await site.status('/', from('192.0.2.1'))).toBe(401);
    const claims = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'evil.test', 'x-forwarded-for': '192.0.2.1' };
    const others = { forwarded: 'for=1', 'x-real-ip': '1', 'x-original-url': '/admin', 'x-forwarded-user': 'root' };
    const { headers } = (await site.send('/', as('ann', { ...claims, ...others }))).json();
    expect(headers).toMatchObject({
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'http',
      'x-forwarded-host': `127.0.0.1:${site.port}`,
    });
    for (const name of Object.keys(others)) expect(headers).not.toHaveProperty(name);
  });

  it('takes the last address that is not a trusted proxy', async () => {
    const site = await startSite(route, { trustedProxies: '127.0.0.0/8' });
    for (const chain of ['192.0.2.1', 'junk, 192.0.2.1:4711, 127.0.0.9', '::ffff:192.0.2.1', '[2001:DB8::1]:80']) {
      expect([chain, await site.status('/', from(chain))]).toEqual([chain, 200]);
    }
    expect(await site.status('/', from('192.0.2.1, 198.51.100.1'))).toBe(401);
    expect(await site.status('/', from('192.0.2.1', { 'x-forwarded-proto': 'gopher' }))).toBe(400);
  });

  it("lets a client that the proxy hides sign in, in no network, not even the proxy's", async () => {
    const auth = { ...BASIC, allowFrom: ['0.0.0.0/0', '::/0'] };
    const site = await startSite({ auth }, { trustedProxies: '127.0.0.0/8' });
    for (const chain of [
      'unknown',
      '192.0.2.1, unknown',
      '192.0.2.1, _a1, 127.0.0.9',
      'unix:',
      '192.0.2.1,',
      '010.1',
    ]) {
      expect([chain, await site.status('/', from(chain))]).toEqual([chain, 401]);
      const { headers } = (await site.send('/', as('ann', from(chain).headers))).json();
      expect(headers).toMatchObject({ 'remote-user': 'ann', 'x-forwarded-for': 'unknown' });
    }
  });

  it('gives all hidden clients one count in the throttle', async () => {
    const site = await startSite(route, { trustedProxies: '127.0.0.1', throttle: { failures: 2 } });
    for (const name of ['_a', '_b']) await site.send('/', from(name, { authorization: basic('ann', name) }));
    expect(await site.status('/', as('ann', from('unknown').headers))).toBe(429);
    expect(await site.status('/', as('ann'))).toBe(200);
  });

  it("passes a trusted proxy's view of the client on", async () => {
    const site = await startSite({ host: 'app.test', auth: 'none' }, { trustedProxies: '127.0.0.1' });
    const more = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'app.test', 'x-forwarded-port': '443' };
    const { headers } = (await site.send('/', from('203.0.113.9, 192.0.2.1', more))).json();
    expect(headers).toMatchObject({ ...more, host: 'app.test', 'x-forwarded-for': '192.0.2.1' });
  });
});
