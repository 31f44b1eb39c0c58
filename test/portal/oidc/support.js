import { generateKeyPairSync, hash, randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import request from 'supertest';
import { startSite, startUpstream } from '../../support/gateway.js';
import { PAGE } from '../../support/tickets.js';

const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
export const SECRET = 's3cret+/:x';
export const ACCESS_TOKEN = 'an-access-token';

export const json = (res, body, status = 200, headers = {}) =>
  res.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));

/**
 * A small provider on loopback, whose habits a test may edit: the claims of `idToken` and `userinfo`, `metadata`, more fields
 * for the `callback`, and `paths`, which answer in its place. With `asks`, a browser must press Continue, in a form with
 * an action. `origin` is the one that it calls its own. `requests` has the URL, the headers and the form of each request.
 */
export async function smallProvider({ origin, ...habits } = {}) {
  const codes = new Map();
  const provider = { idToken: {}, userinfo: {}, metadata: {}, callback: {}, paths: {}, requests: [], ...habits };

  function approve(res, { url }) {
    const query = Object.fromEntries(url.searchParams);
    const code = randomUUID();
    codes.set(code, query);
    const fields = new URLSearchParams({ code, state: query.state, ...provider.callback });
    res.writeHead(303, { location: `${query.redirect_uri}?${fields}` }).end();
  }
  function authorize(res, request) {
    if (!provider.asks) return approve(res, request);
    const action = `/approve${request.url.search}`.replaceAll('&', '&amp;');
    res
      .setHeader('content-type', 'text/html')
      .end(`<form method="post" action="${action}"><button>Continue</button></form>`);
  }
  async function token(res, { form }) {
    const query = codes.get(form.code);
    codes.delete(form.code);
    if (query?.code_challenge !== hash('sha256', form.code_verifier, 'base64url'))
      return json(res, { error: 'invalid_grant' }, 400);
    const claims = { iss: provider.issuer, aud: query.client_id, sub: 'ann', nonce: query.nonce, ...provider.idToken };
    const jwt = new SignJWT(claims).setProtectedHeader({ alg: 'ES256' }).setIssuedAt().setExpirationTime('5m');
    json(res, { access_token: ACCESS_TOKEN, token_type: 'Bearer', id_token: await jwt.sign(privateKey) });
  }
  const usual = {
    '/realm/.well-known/openid-configuration': (res) =>
      json(res, {
        issuer: provider.issuer,
        authorization_endpoint: `${provider.issuer}/auth`,
        token_endpoint: `${provider.issuer}/token`,
        userinfo_endpoint: `${provider.issuer}/me`,
        jwks_uri: `${provider.issuer}/keys`,
        id_token_signing_alg_values_supported: ['ES256'],
        ...provider.metadata,
      }),
    '/realm/keys': (res) => json(res, { keys: [publicKey.export({ format: 'jwk' })] }),
    '/realm/me': (res) => json(res, { sub: provider.idToken.sub ?? 'ann', ...provider.userinfo }),
    '/realm/auth': authorize,
    '/realm/token': token,
    '/login/oauth/authorize': authorize,
    '/login/oauth/access_token': token,
    '/approve': approve,
  };
  const { url } = await startUpstream(async (req, res) => {
    const form = Object.fromEntries(new URLSearchParams(Buffer.concat(await req.toArray()).toString()));
    const request = { url: new URL(req.url, provider.url), headers: req.headers, form };
    provider.requests.push(request);
    const answer = provider.paths[request.url.pathname] ?? usual[request.url.pathname];
    return answer ? answer(res, request) : json(res, { message: 'Not Found' }, 404);
  });
  const issuer = `${origin ?? url}/realm`;
  const asked = (path) => provider.requests.filter((request) => request.url.pathname === path);
  return Object.assign(provider, {
    url,
    issuer,
    asked,
    oidc: { issuer, clientId: 'gate', clientSecret: SECRET, allow: 'anyone' },
  });
}

/** Keeps the gateway's cookies, and follows redirects. `hosts` maps a public origin to the loopback one that serves it. */
export function newClient(site, hosts = {}) {
  const jar = new Map();
  const cookie = () => [...jar.values()].join('; ');
  async function step(address) {
    const url = new URL(address, site.url);
    const origin = hosts[url.origin] ?? url.origin;
    if (!origin.startsWith('http://127.0.0.1:')) throw new Error(`${origin} is not a server of this test`);
    const response = await request(origin)
      .get(url.pathname + url.search)
      .set({ ...PAGE, cookie: cookie() });
    for (const line of response.headers['set-cookie'] ?? []) {
      const name = line.split('=')[0];
      jar.delete(name);
      if (!line.includes('Max-Age=0')) jar.set(name, line.split(';')[0]);
    }
    return Object.assign(response, { next: response.headers.location && new URL(response.headers.location, url).href });
  }
  async function open(address = '/') {
    const response = await step(address);
    return response.next ? open(response.next) : response;
  }
  return { jar, cookie, step, open };
}

/** A site behind one small provider. `signIn` gives the headers that the application gets, or the log line of the refusal. */
export async function siteWith(habits, keys = {}, auth = {}) {
  const provider = await smallProvider(habits);
  const oidc = { ...provider.oidc, ...(typeof keys === 'function' ? keys(provider) : keys) };
  const site = await startSite({ auth: { ticket: 'site', ...auth } }, { tickets: { site: { oidc } } });
  async function signIn(client = newClient(site, { [new URL(provider.issuer).origin]: provider.url })) {
    const response = await client.open();
    return response.status === 200 ? response.body.headers : site.logged(response);
  }
  return { ...site, provider, signIn };
}
