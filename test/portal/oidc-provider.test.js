import { createPublicKey } from 'node:crypto';
import { SignJWT } from 'jose';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { startSite } from '../support/gateway.js';
import { blockedPort, freePort } from '../support/http.js';
import { newKey, startProvider } from '../support/provider.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const NEXT_KEY = newKey();

async function start({ port, ...keys } = {}) {
  const listen = `127.0.0.1:${await freePort()}`;
  const provider = await startProvider([`http://${listen}`], { port });
  const tickets = { company: { oidc: { ...provider.oidc, allow: 'anyone', ...keys } } };
  const site = await startSite({ auth: { ticket: 'company' } }, { listen, tickets });

  /** Follows the redirects as a new browser would, up to the callback. Gives its status, or its line in the log. */
  async function signIn(editCallback = (path) => path) {
    const jar = new Map();
    let url = new URL('/_gate/login', site.url);
    for (;;) {
      const isCallback = url.pathname === '/_gate/oidc/callback';
      const path = url.pathname + url.search;
      const pending = path.startsWith('/interaction/')
        ? request(url.origin).post(path).send('login=ann')
        : request(url.origin).get(isCallback ? editCallback(path) : path);
      const response = await pending.set('Cookie', [...jar.values()].join('; '));
      if (isCallback || !response.headers.location) return site.logged(response) ?? response.status;
      for (const line of response.headers['set-cookie'] ?? []) jar.set(line.split('=')[0], line.split(';')[0]);
      url = new URL(response.headers.location, url);
    }
  }

  /** Answers one path in the provider's place, and returns the list of its requests. */
  function answer(path, respond) {
    const requests = [];
    const earlier = provider.intercept;
    provider.intercept = (req, res) => {
      if (req.url !== path) return earlier?.(req, res);
      requests.push(req);
      req.resume().on('end', () => respond(res));
      return true;
    };
    return requests;
  }
  return { provider, signIn, answer };
}

const publish = (key, kid) => (res) =>
  res
    .writeHead(200, JSON_TYPE)
    .end(JSON.stringify({ keys: [{ ...createPublicKey(key).export({ format: 'jwk' }), kid }] }));
const outage = (words) => ({ status: 503, reason: 'provider-unavailable', detail: expect.stringContaining(words) });
const invalid = (words) => ({ status: 403, reason: 'provider-invalid', detail: expect.stringContaining(words) });

describe("a provider's signing key", () => {
  it.each(['two', 'one'])('is fetched again, once, when a new one has the id %s', async (kid) => {
    const { provider, signIn, answer } = await start();
    expect(await signIn()).toBe(303);
    provider.forge = { key: NEXT_KEY, kid };
    const fetches = answer('/jwks', publish(NEXT_KEY, kid));
    expect([await signIn(), await signIn(), fetches.length]).toEqual([303, 303, 1]);
  });

  it('is refused after one fetch for each sign-in if it is not published', async () => {
    const { provider, signIn, answer } = await start();
    provider.forge = { kid: 'unknown' };
    const fetches = answer('/jwks', publish(NEXT_KEY, 'two'));
    for (const count of [1, 2]) expect([await signIn(), fetches.length]).toMatchObject([invalid('signature'), count]);
  });

  it('must also have signed a JWT from the userinfo endpoint', async () => {
    const { provider, signIn, answer } = await start();
    provider.forge = { key: NEXT_KEY, kid: 'two' };
    const signedBy = async (key) => {
      const jwt = await new SignJWT({ sub: 'id-ann' }).setProtectedHeader({ alg: 'RS256', kid: 'two' }).sign(key);
      answer('/me', (res) => res.writeHead(200, { 'content-type': 'application/jwt' }).end(jwt));
      return signIn();
    };
    const endpoints = { issuer: provider.issuer };
    for (const [name, path] of Object.entries({ authorization: 'auth', token: 'token', userinfo: 'me' })) {
      endpoints[`${name}_endpoint`] = `${provider.issuer}/${path}`;
    }
    const metadata = {
      ...endpoints,
      jwks_uri: `${provider.issuer}/jwks`,
      userinfo_signing_alg_values_supported: ['RS256'],
    };
    answer('/.well-known/openid-configuration', (res) => res.writeHead(200, JSON_TYPE).end(JSON.stringify(metadata)));
    answer('/jwks', publish(NEXT_KEY, 'two'));
    expect(await signIn()).toBe(303);
    expect(await signedBy(NEXT_KEY)).toBe(303);
    expect(await signedBy(newKey())).toMatchObject(invalid('signature'));
  });
});

describe('a provider in trouble', () => {
  const HEAD = 'HTTP/1.1 200 OK\r\nContent-Type: application/json\r\n';
  const FAULTS = [
    ['status 429', (res) => res.writeHead(429, JSON_TYPE).end('{"error":"slow_down"}')],
    ['status 429', (res) => res.writeHead(429, { 'content-type': 'text/html' }).end('<p>Later')],
    ['status 503', (res) => res.writeHead(503, { 'www-authenticate': 'Bearer realm="a"' }).end()],
    ['broke off', (res) => res.socket.end(`${HEAD}Content-Length: 100\r\n\r\n{"a`)],
    ['broke off', (res) => res.socket.end(`${HEAD}Transfer-Encoding: chunked\r\n\r\n3\r\n{"a\r\n`)],
    ['broke off', (res) => res.socket.end(`${HEAD}\r\n{"a`)],
    ['is over', (res) => res.writeHead(200, JSON_TYPE).end(Buffer.alloc(4 * 1024 * 1024 + 1, ' '))],
  ];

  it.each(['/token', '/jwks', '/me'])('gives 503 for every fault of %s, and recovers', async (path) => {
    const { provider, signIn, answer } = await start();
    for (const [words, respond] of FAULTS) {
      answer(path, respond);
      expect(await signIn()).toMatchObject(outage(words));
    }
    provider.intercept = undefined;
    expect(await signIn()).toBe(303);
  });

  it('gives 503 when it stalls after the head', async () => {
    const { signIn, answer } = await start();
    answer('/token', (res) => res.writeHead(200, JSON_TYPE).write('{'));
    expect(await signIn()).toMatchObject(outage('the token endpoint: no whole answer in time'));
  });

  it('gives 503 when it sends the browser back with temporarily_unavailable', async () => {
    const { signIn } = await start();
    const refused = await signIn((path) => path.replace(/code=[^&]+/, 'error=temporarily_unavailable'));
    expect(refused).toMatchObject(outage('temporarily_unavailable'));
  });

  it('is not blamed for an outage when its whole answer is wrong', async () => {
    const { signIn, answer } = await start();
    answer('/token', (res) => res.writeHead(200, JSON_TYPE).end('{"a'));
    expect(await signIn()).toMatchObject(invalid('JSON'));
  });

  it.each(['post', 'basic'])('is quoted in the log when it refuses a secret sent by %s', async (clientAuth) => {
    const { signIn } = await start({ clientAuth, clientSecret: 'wrong' });
    expect(await signIn()).toMatchObject(invalid('invalid_client'));
  });
});

it('a provider works on a port that browsers block', async () => {
  const { signIn } = await start({ port: await blockedPort() });
  expect(await signIn()).toBe(303);
});
