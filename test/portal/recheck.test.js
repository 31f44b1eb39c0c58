import { once } from 'node:events';
import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { problemsOf } from '../config/support.js';
import { testState } from '../state/stores.js';
import { movableClock } from '../support/fakes.js';
import { startSite } from '../support/gateway.js';
import { startRenewingProvider } from '../support/renewing-provider.js';
import { postLogin, signIn } from '../support/tickets.js';

const RECHECK = 300_000;
const SITE = { ticket: 'site', tokens: true };

/** Ann has signed in. `twin` is another gateway with the same store and clock. */
async function start(keys, prepare) {
  const clock = movableClock();
  const provider = await startRenewingProvider();
  prepare?.(provider);
  const routes = [{ path: '/staff', auth: { ...SITE, require: 'group=staff' } }, { auth: SITE }];
  const open = (changes, dir) =>
    startSite(routes, { tickets: { site: { oidc: { ...provider.oidc, recheck: '5m', ...changes } } }, clock, dir });
  const site = await open(keys);
  const cookie = await provider.signIn(site.url, 'ann');
  const get = (path = '/', { url } = site, as = cookie) => request(url).get(path).set('Cookie', as);
  const input = { routes: [{ auth: 'none' }] };
  const { state } = parseConfig(input, { baseDir: site.dir }).config;
  return {
    ...site,
    provider,
    cookie,
    get,
    status: async (...args) => (await get(...args)).status,
    twin: (changes = keys) => open(changes, site.dir),
    due: () => clock.advance(RECHECK),
    stored: async () => (await testState(state, { clock })).sessions,
    stateFolder: state.folder,
  };
}

/** Holds back the provider's next answers until the returned function is called. */
function hold(provider) {
  let release;
  const held = new Promise((resolve) => {
    release = resolve;
  });
  provider.delay = () => held;
  return release;
}

async function createToken({ url, cookie, get }) {
  const page = await get('/_gate/account');
  const form = page.text.slice(page.text.indexOf('action="/_gate/account#tokens"'));
  const hidden = [...form.matchAll(/type="hidden" name="([^"]+)" value="([^"]*)"/g)].map((match) => match.slice(1));
  const cookies = [cookie, ...(page.headers['set-cookie'] ?? []).map((line) => line.split(';')[0])];
  const made = await request(url)
    .post('/_gate/account')
    .set('Cookie', cookies.join('; '))
    .type('form')
    .send({ ...Object.fromEntries(hidden), create: 'token', name: 'backup', expires: '30d' });
  const [token] = /tgt_[\w-]+/.exec(made.text);
  return async () => (await request(url).get('/').auth(token, { type: 'bearer' })).status;
}

describe('a session with recheck', () => {
  it('is refreshed each time that recheck has passed, and only then', async () => {
    const site = await start();
    for (const refreshes of [0, 1, 2]) {
      expect([await site.status(), await site.status(), site.provider.refreshes]).toEqual([200, 200, refreshes]);
      site.due();
    }
    expect(site.provider.reused).toBe(0);
  });

  it('goes on with a refresh token that the provider does not replace', async () => {
    const site = await start();
    site.provider.edit = (answer) => delete answer.refresh_token;
    for (const refreshes of [1, 2]) {
      site.due();
      expect([await site.status(), site.provider.refreshes]).toEqual([200, refreshes]);
    }
  });

  it.each(['invalid_grant', 'invalid_request', 'interaction_required'])('ends for good at %s', async (error) => {
    const site = await start();
    const bob = await site.provider.signIn(site.url, 'bob');
    site.provider.faults['/token'] = [400, { error }];
    site.due();
    expect(site.logged(await site.get().expect(401)).detail).toContain(error);
    site.provider.faults = {};
    expect([await site.status(), await site.status('/', site, bob)]).toEqual([401, 200]);
  });

  it.each([
    ['/token', 503],
    ['/token', 429],
    ['/token', 500, { error: 'invalid_grant' }],
    ['/token', 404],
    ['/token', 401, { error: 'invalid_client' }],
    ['/token', 400, { error: 'temporarily_unavailable' }],
    ['/token', 200],
    ['/jwks', 503],
    ['/me', 503],
  ])('gets 503 while %s answers %i %j, and goes on afterwards', async (path, ...fault) => {
    const site = await start();
    const twin = await site.twin();
    site.provider.faults[path] = fault;
    site.due();
    expect(twin.logged(await site.get('/', twin).expect(503)).reason).toBe('provider-unavailable');
    const asked = site.provider.requests.length;
    expect([await site.status(), await site.status('/', twin), site.provider.requests.length]).toEqual([
      503,
      503,
      asked,
    ]);
    site.provider.faults = {};
    site.clock.advance(5000);
    expect([await site.status(), await site.status('/', twin), site.provider.reused]).toEqual([200, 200, 0]);
  });

  it('is refreshed once for parallel requests to two gateways', async () => {
    const site = await start();
    const twin = await site.twin();
    site.due();
    const statuses = await Promise.all(Array.from({ length: 12 }, (_, n) => site.status('/', n % 2 ? site : twin)));
    expect([new Set(statuses), site.provider.refreshes]).toEqual([new Set([200]), 1]);
  });

  it('takes an answer that comes after its requests have given up', async () => {
    const site = await start();
    const twin = await site.twin();
    const release = hold(site.provider);
    site.due();
    expect(await Promise.all([site.status(), site.status('/', twin)])).toEqual([503, 503]);
    release();
    await expect.poll(() => site.status('/', twin)).toBe(200);
    expect([await site.status(), site.provider.refreshes]).toEqual([200, 1]);
  });

  it('is refreshed by another worker when the lock of one that died has run out', async () => {
    const site = await start();
    const sessions = await site.stored();
    const [{ id }] = await sessions.list();
    site.due();
    await sessions.update([id], (session) => ({ ...session, refresh: { holder: 'dead', until: site.clock() + 300 } }));
    expect([await site.status(), site.provider.refreshes]).toEqual([200, 1]);
  });

  it('has the groups that the provider gives now, on every gateway', async () => {
    const site = await start();
    const twin = await site.twin();
    const statuses = async () => [await site.status('/staff'), await site.status('/staff', twin)];
    expect(await statuses()).toEqual([200, 200]);
    site.provider.people.ann = {};
    site.due();
    expect(await statuses()).toEqual([403, 403]);
    site.provider.people.ann = { groups: ['staff', 'ops'] };
    site.due();
    expect((await site.get('/staff')).body.headers['remote-groups']).toBe('staff,ops');
  });

  it('takes its groups from userinfo if the refresh brings no ID token, and keeps them if that refuses', async () => {
    const site = await start();
    site.provider.edit = (answer) => delete answer.id_token;
    site.provider.people.ann = { groups: [] };
    site.provider.faults['/me'] = [401];
    site.due();
    expect(await site.status('/staff')).toBe(200);
    site.provider.faults = {};
    site.due();
    expect(await site.status('/staff')).toBe(403);
  });

  it.each([
    ['allow no longer covers', { allow: { groups: 'staff' } }, { groups: [] }],
    ['another user name', { claims: { user: 'email' } }, { email: 'new@example.test', email_verified: true }],
    ['not verified', { claims: { user: 'email' } }, { email: 'ann@example.test', email_verified: false }],
  ])('ends where the answer means: %s', async (words, keys, claims) => {
    const site = await start(keys, ({ people }) =>
      Object.assign(people.ann, { email: 'ann@example.test', email_verified: true }),
    );
    site.provider.people.ann = claims;
    site.due();
    expect(site.logged(await site.get().expect(401)).detail).toContain(words);
  });

  it('ends if the new ID token is about someone else', async () => {
    const site = await start();
    site.provider.edit = async (answer) =>
      Object.assign(answer, { id_token: await site.provider.sign({ sub: 'bob' }) });
    site.due();
    expect(site.logged(await site.get().expect(401)).detail).toContain('another sub');
  });

  it('ends when recheck has passed if the provider gave no refresh token, and the log has the cure', async () => {
    const site = await start({}, (provider) => {
      provider.edit = (answer) => delete answer.refresh_token;
    });
    expect(site.log.lines).toContainEqual(
      expect.objectContaining({ level: 'warn', msg: expect.stringContaining('offline_access') }),
    );
    expect(await site.status()).toBe(200);
    site.due();
    expect(site.logged(await site.get().expect(401)).detail).toContain('no refresh token');
  });

  it('must sign in again if it is from before recheck was set', async () => {
    const site = await start({ recheck: undefined });
    const twin = await site.twin({});
    expect(await site.status('/', twin)).toBe(200);
    site.due();
    expect([await site.status('/', twin), await site.status(), site.provider.refreshes]).toEqual([401, 200, 0]);
  });

  it('has its WebSocket cut when its owner has left', async () => {
    const site = await start();
    new WebSocketServer({ server: site.upstream.server });
    const socket = new WebSocket(site.url, { headers: { cookie: site.cookie } }).on('error', () => {});
    await once(socket, 'open');
    site.due();
    await expect.poll(() => site.provider.refreshes).toBe(1);
    await site.get().expect(200);
    expect(socket.readyState).toBe(WebSocket.OPEN);
    delete site.provider.people.ann;
    site.due();
    await once(socket, 'close');
    expect(site.provider.refreshes).toBe(2);
  });

  it('can sign out while the provider is down, which removes its refresh token', async () => {
    const site = await start();
    site.provider.faults['/token'] = [503];
    site.due();
    expect((await site.get('/_gate/logout')).text).toContain('You are signed in as');
    const page = await request(site.url).post('/_gate/logout').set('Cookie', site.cookie).expect(200);
    expect(page.text).toContain(`${site.provider.issuer}/end`);
    expect(await (await site.stored()).list()).toEqual([]);
  });

  it("does not keep someone with a password from signing out while the ticket's backend is down", async () => {
    const provider = await startRenewingProvider();
    const tickets = { site: { login: 'users', oidc: { ...provider.oidc, name: 'company' } } };
    const site = await startSite({ auth: { ticket: 'site' } }, { tickets });
    const cookie = await signIn(site.url, 'ann');
    const status = async () => (await request(site.url).get('/').set('Cookie', cookie)).status;
    const file = join(site.dir, 'users.txt');
    renameSync(file, `${file}.away`);
    await expect.poll(status).toBe(503);
    await request(site.url).post('/_gate/logout').set('Cookie', cookie).expect(303);
    renameSync(`${file}.away`, file);
    await expect
      .poll(async () => (await postLogin(site.url, { username: 'ann', password: 'ann-secret' })).status)
      .toBe(303);
    expect(await status()).toBe(307);
  });

  it('does not hide the password form while the provider is down', async () => {
    const provider = await startRenewingProvider();
    const tickets = { site: { login: 'users', oidc: { ...provider.oidc, name: 'company', recheck: '5m' } } };
    const site = await startSite({ auth: { ticket: 'site' } }, { tickets });
    const cookie = await provider.signIn(site.url, 'ann', { query: { provider: 'company' } });
    provider.faults['/token'] = [503];
    site.clock.advance(RECHECK);
    await request(site.url).get('/').set('Cookie', cookie).expect(503);
    await request(site.url)
      .get('/_gate/login?url=/')
      .set('Cookie', cookie)
      .expect(200, /type="password"/);
  });

  it('is not brought back by a refresh that was under way when it signed out', async () => {
    const site = await start();
    const release = hold(site.provider);
    site.due();
    const waiting = site.status();
    await expect.poll(() => site.provider.refreshes).toBe(1);
    await request(site.url).post('/_gate/logout').set('Cookie', site.cookie).expect(200);
    release();
    expect([await waiting, await site.status()]).toEqual([401, 401]);
  });

  it('leaves no refresh token in the store or in the log', async () => {
    const site = await start();
    site.due();
    await site.get().expect(200);
    const files = ['state.db', 'state.db-wal'].map((name) => readFileSync(join(site.stateFolder, name), 'latin1'));
    const written = files.join() + JSON.stringify(site.log.lines);
    expect(written).toContain('sealedRefreshToken');
    expect(site.provider.issued.map((token) => written.includes(token))).toEqual([false, false]);
  });
});

describe('an API token of someone whose session is rechecked', () => {
  it('is refused once the provider has refused them, and works again when they sign in', async () => {
    const site = await start();
    const tokenStatus = await createToken(site);
    const { ann } = site.provider.people;
    delete site.provider.people.ann;
    site.due();
    expect([await tokenStatus(), await site.status()]).toEqual([200, 401]);
    site.clock.advance(2000);
    expect(await tokenStatus()).toBe(401);
    site.provider.people.ann = ann;
    await site.provider.signIn(site.url, 'ann');
    expect(await tokenStatus()).toBe(200);
  });

  it.each([
    [{}, 24 * 3_600_000],
    [{ tokenGrace: '7d' }, 7 * 24 * 3_600_000],
  ])('with %j lapses while nothing confirms its owner, and works again when they sign in', async (keys, grace) => {
    const site = await start(keys);
    const tokenStatus = await createToken(site);
    site.due();
    await site.get().expect(200);
    site.clock.advance(RECHECK + grace - 1000);
    expect(await tokenStatus()).toBe(200);
    site.clock.advance(1000);
    expect(await tokenStatus()).toBe(401);
    expect(JSON.stringify(site.log.lines)).toContain('tokenGrace');
    await site.provider.signIn(site.url, 'bob');
    expect(await tokenStatus()).toBe(401);
    await site.provider.signIn(site.url, 'ann');
    expect(await tokenStatus()).toBe(200);
  });

  it('stays refused after a sign-in at which the provider would not tell the groups that it has', async () => {
    const site = await start();
    const tokenStatus = await createToken(site);
    delete site.provider.people.ann;
    site.due();
    await site.get().expect(401);
    site.provider.people.ann = {};
    site.provider.faults['/me'] = [401];
    await site.get('/', site, await site.provider.signIn(site.url, 'ann')).expect(200);
    expect(await tokenStatus()).toBe(401);
  });

  it('outlasts an outage, and ends when its owner has lost one of its groups', async () => {
    const site = await start();
    const tokenStatus = await createToken(site);
    site.provider.faults['/token'] = [503];
    site.due();
    expect([await site.status(), await tokenStatus()]).toEqual([503, 200]);
    site.provider.faults = {};
    site.provider.people.ann = { groups: [] };
    site.due();
    expect([await site.status(), await tokenStatus()]).toEqual([200, 401]);
  });
});

describe('recheck with plain OAuth 2', () => {
  async function startPlain(edit) {
    const provider = await startRenewingProvider();
    provider.edit = edit;
    const { issuer, ...keys } = provider.oidc;
    const oauth2 = { authorizationUrl: `${issuer}/auth`, tokenUrl: `${issuer}/token`, userinfoUrl: `${issuer}/me` };
    const oidc = { ...keys, oauth2, claims: { user: 'sub' }, recheck: '5m' };
    const site = await startSite({ auth: { ticket: 'site', require: 'group=staff' } }, { tickets: { site: { oidc } } });
    const cookie = await provider.signIn(site.url, 'ann');
    async function later() {
      site.clock.advance(RECHECK);
      return (await request(site.url).get('/').accept('json').set('Cookie', cookie)).status;
    }
    return { provider, later };
  }

  it('uses the refresh token', async () => {
    const { provider, later } = await startPlain();
    expect([await later(), await later(), provider.refreshes, provider.reused]).toEqual([200, 200, 2, 0]);
    provider.faults['/token'] = [200, { error: 'bad_refresh_token' }];
    expect(await later()).toBe(401);
  });

  it('asks the API with the access token where there is no refresh token', async () => {
    const { provider, later } = await startPlain((answer) => delete answer.refresh_token);
    expect(await later()).toBe(200);
    provider.faults['/me'] = [503];
    expect(await later()).toBe(503);
    provider.faults = {};
    provider.people.ann = { groups: [] };
    expect(await later()).toBe(403);
    provider.faults['/me'] = [401];
    expect([await later(), provider.refreshes]).toEqual([401, 0]);
  });
});

it('refuses a recheck of under a second', () => {
  const oidc = { issuer: 'https://id.example.test', clientId: 'gate', allow: 'anyone', recheck: '500ms' };
  expect(problemsOf({ tickets: { site: { oidc } }, routes: { auth: { ticket: 'site' } } })).toEqual([
    expect.stringContaining('recheck: must be at least 1s'),
  ]);
});
