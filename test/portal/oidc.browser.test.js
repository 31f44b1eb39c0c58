import request from 'supertest';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startPastebin } from '../../src/pastebin/server.ts';
import { problemsOf } from '../config/support.js';
import { launchBrowser } from '../support/browser.js';
import { commandInProcess } from '../support/command-in-process.js';
import { recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { startSite } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { newKey, signInAtProvider, startProvider } from '../support/provider.js';
import { PAGE } from '../support/tickets.js';

describeWith(['chromium', 'curl'], 'OpenID Connect in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  async function start(oidc, route = {}, ticket = {}) {
    const port = await freePort();
    const origin = `http://app.example.test:${port}`;
    const provider = await startProvider([origin]);
    const open = (changes, options) =>
      startSite(
        { ...route, auth: { ticket: 'company', tokens: true, ...route.auth } },
        {
          tickets: {
            company: {
              ...ticket,
              oidc: { ...provider.oidc, allow: 'anyone', ...(oidc?.call?.(null, origin) ?? oidc), ...changes },
            },
          },
          ...options,
        },
      );
    const site = await open({}, { listen: `127.0.0.1:${port}` });
    const context = await browser.newContext({ baseURL: origin });
    onTestFinished(() => context.close());
    const visit = async (path = '/') => {
      const page = await context.newPage();
      await page.goto(path);
      return page;
    };
    const signIn = async (account) => signInAtProvider(await visit(), account);
    const session = async () =>
      `ticketgate=${(await context.cookies()).find(({ name }) => name === 'ticketgate')?.value}`;
    /** Another gateway for the same site. */
    const twin = (changes) => open(changes, { dir: site.dir });
    return { ...site, origin, provider, context, visit, signIn, session, twin };
  }
  const reasonOf = ({ log }) => log.lines.findLast(({ msg, url }) => msg === 'refused' && url.includes('callback'));

  it('signs in, makes a token, uploads a paste with it, and is refused once it is revoked', async () => {
    const port = await freePort();
    const site = await start(
      { allow: { domains: 'example.test' } },
      { proxy: `http://127.0.0.1:${port}`, assertion: 'pastebin' },
    );
    const identity = { jwks: `${site.url}/_gate/jwks.json`, audience: 'pastebin' };
    const pastebin = await startPastebin({
      listen: { host: '127.0.0.1', port },
      db: `${tempFolder()}/pastes.db`,
      identity,
      log: recordingLogger(),
    });
    onTestFinished(() => pastebin.close());
    const page = await site.visit();
    await signInAtProvider(page, 'ann');
    expect(await page.locator('.terminal').innerText()).toContain(
      `curl -H "Authorization: Bearer $TOKEN" --data-binary @file ${site.origin}/raw`,
    );
    await page.getByRole('link', { name: 'your account' }).click();
    expect(await page.getByLabel('Expires').innerText()).not.toContain('Never');
    await page.getByLabel('Name of a new token').fill('<b>uploads');
    await page.getByLabel('Path').fill('/raw');
    await page.getByRole('button', { name: 'Create token' }).click();
    const token = await page.locator('#token').innerText();
    const upload = async () =>
      (
        await run('curl', [
          '-s',
          '-w',
          '%{http_code}',
          '-H',
          `Authorization: Bearer ${token}`,
          '--data-binary',
          'by token',
          `${site.url}/raw`,
        ])
      ).stdout;
    const [link, status] = (await upload()).split('\n');
    expect(status).toBe('201');
    await page.goto(`/paste${new URL(link).search}`);
    expect(await page.locator('#text').innerText()).toContain('by token');
    await page.goto('/_gate/account');
    expect(await page.content()).not.toContain(token);
    expect(await page.locator('li', { hasText: '<b>uploads' }).innerText()).toContain('Last used');
    await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Revoke' }).click()]);
    expect(await upload()).toMatch(/401$/);
  });

  it('lets two tabs sign in at once, each to its own address', async () => {
    const site = await start();
    const tabs = [await site.visit('/one?a=1'), await site.visit('/two')];
    const seen = [];
    for (const tab of tabs) seen.push(await (await signInAtProvider(tab, 'ann')).json());
    expect(seen.map(({ url }) => url)).toEqual(['/one?a=1', '/two']);
    const name = Buffer.from('Ann Röe').toString('latin1');
    expect(seen[0].headers).toMatchObject({
      'remote-user': 'id-ann',
      'remote-groups': 'ops',
      'remote-name': name,
      'remote-email': 'Ann@Example.test',
    });
  });

  it.each([
    [{ allow: { domains: 'example.test' } }, {}],
    [{ allow: { users: 'ann@example.test' } }, {}],
    [{ allow: { users: 'id-ann' } }, {}],
    [{ allow: { groups: 'admin' }, claims: { groups: 'realm.roles' } }, {}],
    [{ allow: { users: 'Ann@Example.test' }, claims: { user: 'email' }, clientAuth: 'basic' }, {}],
    [{ allow: undefined }, { require: 'group=ops' }],
  ])('with %j and %j admits ann, but neither bob nor an unverified twin', async (oidc, auth) => {
    const site = await start(oidc, { auth });
    const statuses = [];
    for (const account of ['ann', 'bob', 'eve']) {
      statuses.push((await site.signIn(account)).status());
      await site.context.clearCookies();
    }
    expect(statuses).toEqual([200, 403, 403]);
  });

  it.each([
    ['issuer', () => ({ iss: 'https://other.test' }), '"iss"'],
    ['audience', () => ({ aud: 'other' }), '"aud"'],
    ['nonce', () => ({ nonce: 'other' }), '"nonce"'],
    ['expiry', () => ({ exp: 1000 }), '"exp"'],
    ['signature', () => ({ key: newKey() }), 'signature'],
  ])('refuses an ID token with a wrong %s', async (_, forge, detail) => {
    const site = await start();
    site.provider.forge = forge();
    expect((await site.signIn('ann')).status()).toBe(403);
    await request(site.url)
      .put('/')
      .set('Cookie', await site.session())
      .expect(401);
    expect(reasonOf(site)).toMatchObject({ reason: 'provider-invalid', detail: expect.stringContaining(detail) });
    expect(JSON.stringify(site.log.lines)).not.toMatch(/eyJ|client secret/);
  });

  it('refuses a wrong state, and lets another gateway finish the right one, once', async () => {
    const site = await start();
    const { host } = new URL(site.origin);
    const begun = await request(site.url).get('/_gate/login?url=/back').set({ host });
    // The browser has no cookie of that attempt, like the victim of a planted link.
    const stranger = await signInAtProvider(await site.visit(begun.headers.location), 'ann');
    expect([stranger.status(), reasonOf(site).reason]).toEqual([400, 'sign-in-expired']);
    const twin = await site.twin();
    const finish = (path) =>
      request(twin.url)
        .get(path)
        .set({ host, cookie: begun.headers['set-cookie'][0].split(';')[0] });
    const callback = stranger.url().slice(site.origin.length);
    await finish(callback.replace(/(state=[\w-]{39})[\w-]{4}/, '$1AAAA')).expect(400);
    await finish(callback).expect(303).expect('Location', `${site.origin}/back`);
    await finish(callback).expect(403);
  });

  it('believes an address only with the claim for its domain, and drops an unfit name', async () => {
    const site = await start({ allow: { users: 'ann@example.test' }, claims: { domain: 'realm.domain' } });
    expect((await site.signIn('ann')).status()).toBe(403);
    Object.assign(site.provider.accounts.ann, {
      realm: { domain: 'example.test' },
      name: 'x'.repeat(300),
      groups: ['a ', 'b'],
    });
    const { headers } = JSON.parse(await (await site.visit()).locator('pre').innerText());
    expect([headers['remote-name'], headers['remote-groups']]).toEqual([undefined, 'b']);
  });

  it('shows a refusal by the provider as a page', async () => {
    const site = await start();
    const page = await site.visit();
    expect((await signInAtProvider(page, 'ann', 'Cancel')).status()).toBe(403);
    expect([await page.locator('main').innerText(), reasonOf(site).detail]).toEqual([
      expect.stringContaining('did not sign you in'),
      'the provider says access_denied',
    ]);
  });

  it('needs the provider only for signing in', async () => {
    const site = await start();
    await site.signIn('ann');
    site.provider.stop();
    const twin = await site.twin();
    await request(twin.url)
      .get('/')
      .set('Cookie', await site.session())
      .expect(200);
    await request(twin.url).get('/_gate/login').set(PAGE).expect(503);
    await site.provider.start();
    await request(twin.url).get('/_gate/login').expect(303);
  });

  it.each([{ allow: { groups: 'other' } }, { claims: { user: 'email' } }])(
    'ends a session when the ticket changes to %j',
    async (changes) => {
      const site = await start();
      await site.signIn('ann');
      const twin = await site.twin(changes);
      await request(twin.url)
        .put('/')
        .set('Cookie', await site.session())
        .expect(401);
    },
  );

  it('signs in at one origin for the whole domain', async () => {
    const site = await start(
      (origin) => ({ origin }),
      { host: '*.example.test' },
      { cookieOptions: 'domain=example.test' },
    );
    const address = `${site.origin.replace('app.', 'wiki.')}/page`;
    const response = await signInAtProvider(await site.visit(address), 'ann');
    expect([response.status(), response.url()]).toEqual([200, address]);
  });

  it("ends the provider's session too", async () => {
    const site = await start();
    await site.signIn('ann');
    const [session, page] = [await site.session(), await site.visit('/_gate/logout')];
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByRole('button', { name: 'Leave' }).click();
    await page.getByRole('link', { name: 'Sign in again' }).click();
    await page.getByLabel('Account').waitFor();
    await request(site.url).put('/').set('Cookie', session).expect(401);
  });

  it('ends the tokens and sessions of someone who comes back with fewer groups', async () => {
    const site = await start();
    const page = await site.visit('/_gate/account');
    await signInAtProvider(page, 'ann');
    await page.getByLabel('Name of a new token').fill('a');
    await page.getByRole('button', { name: 'Create token' }).click();
    const authorization = `Bearer ${await page.locator('#token').innerText()}`;
    await site.visit('/_gate/login');
    expect((await request(site.url).get('/').set({ authorization })).body.headers['remote-groups']).toBe('ops');
    const session = await site.session();
    site.provider.accounts.ann.groups = [];
    await site.context.clearCookies();
    await site.signIn('ann');
    for (const headers of [{ authorization }, { cookie: session }])
      await request(site.url).get('/').set(headers).expect(401);
  });
});

describe('check', () => {
  it.each([
    [{}, 'would admit everyone'],
    [{ allow: {} }, 'names nobody'],
    [{ allow: 'anyone', issuer: 'http://id.example.test' }, 'must use https://'],
    [{ allow: 'anyone', issuer: 'https://id.example.test/.well-known/openid-configuration' }, 'must end before'],
    [{ allow: 'anyone', claims: { user: 'preferred_username' } }, 'pass for someone else'],
  ])('says of %j: %s', (oidc, message) => {
    const tickets = { company: { oidc: { issuer: 'https://id.example.test', clientId: 'gate', ...oidc } } };
    expect(problemsOf({ tickets, routes: { auth: { ticket: 'company' } } })).toEqual([
      expect.stringContaining(message),
    ]);
  });
});

it("tokens create does not take an address for a provider's user name", async () => {
  const oidc = {
    issuer: 'https://id.example.test',
    clientId: 'gate',
    allow: { users: ['ann@example.test', 'id-ann'] },
  };
  const config = { tickets: { company: { oidc } }, routes: { auth: { ticket: 'company', tokens: true } } };
  const file = `${tempFolder({ 'gate.json': JSON.stringify(config) })}/gate.json`;
  const create = async (user) =>
    (await commandInProcess(['tokens', 'create', '-c', file, '--user', user, '--expires', '1d'])).code;
  expect([await create('ann@example.test'), await create('id-bob'), await create('id-ann')]).toEqual([1, 1, 0]);
});
