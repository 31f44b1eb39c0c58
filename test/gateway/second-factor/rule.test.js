import { once } from 'node:events';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { SignJWT } from 'jose';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { issueTicket } from '../../../src/index.ts';
import { startServer } from '../../../src/server/server.ts';
import { newClient, siteWith } from '../../portal/oidc/support.js';
import { digestStatus } from '../../support/digest.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { as, BASIC, USERS } from '../../support/gateway.js';
import { send } from '../../support/http.js';
import { cookieOf, KEY, PAGE } from '../../support/tickets.js';
import { BACKENDS, careful, openCarefulSite, PARTNER, partnerHandOff, routesTo, TICKETS } from './support.js';

const JSON_ONLY = { accept: 'application/json' };
const STRONG = { amr: ['mfa'] };
const lastRefusal = (site) => site.logged(/^refused$/).at(-1);
const statusOf = async (site, path, cookie) => (await site.get(path).set({ cookie, ...JSON_ONLY })).status;
const stepUpAddress = (site, path, ticket = 'site') =>
  `${site.url}/_gate/second-factor?url=${encodeURIComponent(site.url + path)}&ticket=${ticket}`;

describe('a session with one factor', () => {
  it('is sent to prove another, with the address to return to', async () => {
    const site = await openCarefulSite();
    const response = await site.get('/site/a?b=1').set({ cookie: await site.signIn('ann'), ...PAGE });
    expect([response.status, response.headers.location]).toEqual([307, stepUpAddress(site, '/site/a?b=1')]);
    expect(lastRefusal(site)).toMatchObject({ reason: 'second-factor-required', user: 'ann' });
  });

  it.each([
    ['site', 'ticketgate', (site) => site.signIn('ann')],
    ['partner', 'partner', (site) => site.vouch()],
  ])('with the ticket %s returns there after a code, and its old token is over', async (ticket, name, begin) => {
    const site = await openCarefulSite();
    const [cookie, path] = [await begin(site), `/${ticket}/a?b=1`];
    const { nextCode } = await site.setUpApp(await begin(site));
    const { location } = (await site.get(path).set({ cookie, ...PAGE })).headers;
    const answered = await site.postForm(location.slice(site.url.length), { code: nextCode() }, cookie);
    expect(answered.headers.location).toBe(site.url + path);
    expect(await statusOf(site, path, cookieOf(answered, name))).toBe(200);
    expect(await statusOf(site, `/easy${path}`, cookie)).toBe(401);
  });

  it('costs no reading of its record, and nor does one with two, once it is known', async () => {
    const site = await openCarefulSite(() => ({ state: 'state' }));
    const [weak, strong] = [await site.vouch(), await site.vouch(STRONG)];
    const statuses = async () => [await statusOf(site, '/partner/', weak), await statusOf(site, '/partner/', strong)];
    await statuses();
    // Deleted behind the gateway's back, so that a reading would find nothing.
    const db = new Database(join(site.dir, 'state/state.db'));
    expect(db.prepare('DELETE FROM records').run().changes).toBe(2);
    db.close();
    expect([await statuses(), lastRefusal(site).reason]).toEqual([[401, 200], 'second-factor-required']);
  });

  it('gets the address of the second step with a 401 in a script, and as a link where no redirect is followed', async () => {
    const site = await openCarefulSite();
    const cookie = await site.signIn('ann');
    const script = await site.get('/site/data').set({ cookie, ...JSON_ONLY, referer: `${site.url}/site/app` });
    const login = stepUpAddress(site, '/site/app');
    expect([script.status, script.body.login]).toEqual([401, login]);
    expect(script.headers['www-authenticate']).toBe(`Ticket login="${login}"`);
    const fetched = await site.get('/site/a').set({ cookie, ...PAGE, 'x-requested-with': 'XMLHttpRequest' });
    expect(fetched.status).toBe(401);
    expect(fetched.text).toContain(stepUpAddress(site, '/site/a').replace('&', '&amp;'));
  });

  it('keeps a form that it has posted', async () => {
    const site = await openCarefulSite();
    const headers = { cookie: await site.signIn('ann'), ...PAGE, origin: site.url };
    const response = await site.post('/site/save').set(headers).type('form').send({ text: 'an essay' });
    expect([response.status, site.upstream.requests]).toEqual([401, []]);
    expect(response.text).toContain('an essay');
    expect(response.text).toContain(stepUpAddress(site, '/_gate/signed-in').replace('&', '&amp;'));
  });

  it.each([
    ['a page', PAGE, 307],
    ['a script', JSON_ONLY, 401],
  ])('gets its cookie with the refusal of the hand-off that began it, in %s', async (_kind, headers, status) => {
    const site = await openCarefulSite();
    const response = await site.get('/partner/').set({ cookie: await partnerHandOff(), ...headers });
    expect([response.status, await site.factorsOf(cookieOf(response, 'partner'))]).toEqual([status, 1]);
  });

  it('sees no link to a careful folder in a listing, and gets the cookie of a hand-off that the listing has spent', async () => {
    const site = await openCarefulSite(() => ({
      files: { 'www/closed/a.txt': '', 'www/open.txt': '' },
      routes: [
        { path: '/closed/', auth: careful('partner'), static: { root: 'www', listing: true } },
        { auth: 'none', static: { root: 'www', listing: true } },
      ],
    }));
    const weak = await site.get('/').set('Cookie', await partnerHandOff());
    expect([weak.text.includes('closed'), await site.factorsOf(cookieOf(weak, 'partner'))]).toEqual([false, 1]);
    expect((await site.get('/').set('Cookie', await site.vouch(STRONG))).text).toContain('closed');
  });

  it('gains nothing from a stronger session with another ticket, and nor does a token that it makes', async () => {
    const site = await openCarefulSite();
    const cookie = `${await site.vouch(STRONG)}; ${await site.signIn('ann')}`;
    expect([await statusOf(site, '/site/', cookie), await statusOf(site, '/partner/', cookie)]).toEqual([401, 200]);
    const token = await site.tokenMadeIn(cookie);
    expect((await site.get('/site/').auth(token, { type: 'bearer' })).status).toBe(401);
    expect(lastRefusal(site)).toMatchObject({
      reason: 'second-factor-required',
      detail: expect.stringContaining('make a new one'),
    });
  });

  it('gains nothing from a stronger session of the same person', async () => {
    const site = await openCarefulSite();
    const [weak, strong] = [await site.vouch(), await site.vouch(STRONG)];
    expect([await statusOf(site, '/partner/', strong), await statusOf(site, '/partner/', weak)]).toEqual([200, 401]);
  });
});

describe('beside other keys of the block', () => {
  const siteOf = (more) => openCarefulSite((proxy) => ({ routes: [{ auth: careful('partner', more), proxy }] }));

  it('require still holds, and is tested first', async () => {
    const site = await siteOf({ require: 'user=bob' });
    const cookies = [await site.vouch(STRONG), await site.vouch(), await site.vouch({ ...STRONG, user: 'bob' })];
    expect(await Promise.all(cookies.map((cookie) => statusOf(site, '/', cookie)))).toEqual([403, 403, 200]);
  });

  it.each([
    ['127.0.0.1', 200],
    ['10.0.0.0/8', 401],
  ])('an earlier route from %s gives a weak session %i', async (from, status) => {
    const site = await openCarefulSite((proxy) => ({
      routes: [
        { from, auth: { ticket: 'partner' }, proxy },
        { auth: careful('partner'), proxy },
      ],
    }));
    expect(await statusOf(site, '/', await site.vouch())).toBe(status);
  });

  it('preflight lets in a preflight, but no OPTIONS with a weak session', async () => {
    const site = await siteOf({ preflight: true });
    const preflight = () =>
      request(site.url).options('/').set({ origin: 'http://a.test', 'access-control-request-method': 'PUT' });
    const cookie = await site.vouch();
    expect([(await preflight()).status, (await preflight().set({ cookie })).status]).toEqual([200, 401]);
  });

  it.each([
    ['basic', {}],
    ['digest', {}],
    ['basic', { ticket: 'site', override: 0 }],
    ['basic', { ticket: 'site', override: 1 }],
  ])('%s with %j would be refused even if check had let the block through', async (method, more) => {
    const routes = { auth: { ...BASIC, method, ...more }, respond: 200 };
    const input = { listen: '127.0.0.1:0', log: { access: 'off' }, backends: BACKENDS, tickets: TICKETS, routes };
    const { config } = parseConfig(input, { baseDir: tempFolder(USERS) });
    config.routes[0].auth.secondFactor = true;
    const log = recordingLogger();
    const server = await startServer(config, { log });
    onTestFinished(() => server.close(0));
    const site = { send: (path, options) => send(server.urls[0], path, options) };
    const status =
      method === 'digest' ? await digestStatus(site, 'ann', 'ann-secret') : (await site.send('/', as('ann'))).status;
    expect([status, log.lines.at(-1).reason]).toEqual([401, 'second-factor-required']);
  });
});

describe('a weaker route beside a careful one', () => {
  const HOOK = `export function onRequest(request) { if (request.path === '/short') request.path = '/admin/x'; }`;
  const start = () =>
    openCarefulSite((proxy) => ({
      files: { 'hook.mjs': HOOK },
      rewrites: [{ match: '^/old$', to: '/admin/x' }],
      routes: [
        { path: '/admin/', auth: careful('partner'), proxy },
        { path: '/short', auth: careful('partner', { secondFactor: false }), hooks: 'hook.mjs', proxy },
        { path: '/gone', auth: 'none', static: '.', errorHandler: '/admin/x' },
        { auth: careful('partner', { secondFactor: false }), proxy },
      ],
    }));

  it('does not take a path that the application could read as the careful one', async () => {
    const site = await start();
    const headers = { cookie: await site.vouch() };
    for (const path of ['/ADMIN/x', '/admin;a/x', '/admin%2Fx'])
      expect([path, (await send(site.url, path, { headers })).status]).toEqual([path, 400]);
    expect(site.upstream.requests).toEqual([]);
  });

  it.each([
    ['a rewrite', (site) => site.get('/old')],
    ['a hook', (site) => site.get('/short')],
    ['an errorHandler', (site) => site.get('/gone')],
    ['a MOVE', (site) => request(site.url).move('/x').set('Destination', '/admin/x')],
  ])('does not lead there by %s, unless the session has two factors', async (_way, ask) => {
    const site = await start();
    await ask(site).set('Cookie', await site.vouch());
    expect(site.upstream.requests).toEqual([]);
    await ask(site).set('Cookie', await site.vouch(STRONG));
    expect(site.upstream.requests).toHaveLength(1);
  });
});

it('an open stream with one factor is cut when its route comes to need two', async () => {
  const site = await openCarefulSite((proxy) => ({ routes: [{ auth: { ticket: 'partner' }, proxy }] }));
  new WebSocketServer({ server: site.upstream.server });
  async function open(claims) {
    const socket = new WebSocket(site.url, { headers: { cookie: await site.vouch(claims) } });
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    return socket;
  }
  // The strong one is older, so it has been decided again by the time that the other is cut.
  const [strong, weak] = [await open(STRONG), await open()];
  const cut = once(weak, 'close');
  await site.reload({ routes: [{ auth: careful('partner'), proxy: site.upstream.url }] });
  await cut;
  strong.ping();
  await once(strong, 'pong');
  expect(site.logged(/^refused$/)).toMatchObject([{ reason: 'access-ended', detail: 'second-factor-required' }]);
});

describe('a hand-off', () => {
  const signed = async (claims) => {
    const jwt = new SignJWT({ sub: 'ann', aud: 'partner', jti: crypto.randomUUID(), ...claims });
    return `partner=jwt:${await jwt.setProtectedHeader({ alg: 'HS256' }).setIssuedAt().setExpirationTime('1m').sign(Buffer.from(KEY))}`;
  };

  it('has two factors only by a value that the ticket names', async () => {
    const site = await openCarefulSite();
    const strong = [{ amr: ['pwd', 'mfa'] }, { amr: [7, 'hwk'] }, { amr: 'mfa' }, { acr: 'gold' }, { acr: '2' }];
    const weak = [
      ...[[], ['pwd', 'otp'], ['MFA'], ['gold'], 'pwd mfa', ['xmfa'], [['mfa']], { mfa: true }, null].map((amr) => ({
        amr,
      })),
      ...['mfa', 'golden', '', '3', 2, ['gold'], true].map((acr) => ({ acr })),
      ...[{}, { factors: 2 }, { assurance: { amr: ['mfa'], acr: [] } }, { groups: ['mfa'] }],
    ];
    const withFactors = async (claims) => [claims, await site.factorsOf(await signed(claims))];
    for (const claims of strong) expect(await withFactors(claims)).toEqual([claims, 2]);
    for (const claims of weak) expect(await withFactors(claims)).toEqual([claims, 1]);
  });

  it('in the crypt format has one', async () => {
    const site = await openCarefulSite();
    expect(await site.factorsOf(await partnerHandOff({ format: 'crypt', password: 'mfa' }))).toBe(1);
  });

  it.each([
    [{ format: 'crypt', amr: ['mfa'] }, 'crypt cannot carry amr or acr'],
    [{ format: 'crypt', acr: 'gold' }, 'crypt cannot carry amr or acr'],
    [{ amr: 'mfa' }, 'amr must be a list'],
    [{ amr: [1] }, 'amr[0] must be a string'],
    [{ acr: 2 }, 'acr must be a string'],
  ])('is not issued with %j', async (options, message) => {
    await expect(issueTicket({ key: KEY, user: 'ann', ...options })).rejects.toThrow(message);
  });

  it('keeps its two factors only while the ticket names its value, and gains none later', async () => {
    const site = await openCarefulSite();
    const cookies = await Promise.all(['mfa', 'hwk', 'otp'].map((method) => site.vouch({ amr: [method] })));
    async function statusesWith(secondFactor) {
      await site.reload({ tickets: { ...TICKETS, partner: { ...PARTNER, secondFactor } } });
      return Promise.all(cookies.map((cookie) => statusOf(site, '/partner/', cookie)));
    }
    expect(await statusesWith(PARTNER.secondFactor)).toEqual([200, 200, 401]);
    expect(await statusesWith({ amr: ['hwk', 'otp'] })).toEqual([401, 200, 401]);
    expect(await statusesWith(undefined)).toEqual([401, 401, 401]);
  });
});

describe('a provider', () => {
  const NAMED = { secondFactor: { amr: 'mfa', acr: 'gold' } };

  it.each([
    [{ idToken: { amr: ['pwd', 'mfa'] } }, NAMED, 200],
    [{ idToken: { acr: 'gold' } }, NAMED, 200],
    [{ idToken: { amr: ['pwd', 'otp'], acr: 'silver' } }, NAMED, 401],
    [{ userinfo: { amr: ['mfa'], acr: 'gold' } }, NAMED, 401],
    [{ callback: { amr: 'mfa', acr: 'gold' } }, NAMED, 401],
    [{ idToken: { amr: ['mfa'], acr: 'gold' } }, {}, 401],
  ])('that answers %j, with the keys %j, gives %i', async (habits, keys, status) => {
    const site = await siteWith(habits, keys, { secondFactor: true });
    const client = newClient(site);
    await client.open('/_gate/login?url=/_gate/whoami');
    const headers = { cookie: client.cookie(), ...JSON_ONLY };
    const { factors } = (await request(site.url).get('/_gate/whoami').set(headers)).body;
    expect([await site.status('/', { headers }), factors]).toEqual([status, status === 200 ? 2 : 1]);
  });
});

describe('explain and the access tests', () => {
  const explain = async (site, ...words) =>
    JSON.parse((await site.commandInProcess('explain', '--json', ...words)).stdout);

  it('take the user to have as many factors as the route needs, unless they are told', async () => {
    const site = await openCarefulSite((proxy) => ({
      routes: [
        ...routesTo(proxy),
        { path: '/api/', auth: { backend: 'users', tokens: true, secondFactor: true }, proxy },
      ],
    }));
    for (const path of ['/site/', '/partner/', '/api/']) {
      expect(await explain(site, path, '--user', 'ann')).toMatchObject({
        match: { factors: 2 },
        identity: { factors: 2 },
      });
      expect((await explain(site, path, '--user', 'ann', '--factors', '1')).reason).toBe('second-factor-required');
    }
    expect(await explain(site, '/easy/site/', '--user', 'ann')).toMatchObject({
      match: { factors: 1 },
      identity: { factors: 1 },
    });
    expect((await site.commandInProcess('explain', '/site/', '--user', 'ann')).stdout).toContain(
      'factors: 2, or a verified passkey\nverdict: admitted as ann, with 2 factors\n',
    );
    expect((await site.commandInProcess('explain', '/site/', '--factors', '2')).stderr).toContain('needs --user');
  });

  it('find a route that a password opens', async () => {
    const site = await openCarefulSite(() => ({
      expect: [
        { url: '/site/', user: 'ann', admit: true },
        { url: '/site/', user: 'ann', factors: 1, admit: false },
        { url: '/easy/site/', user: 'ann', factors: 1, admit: false },
      ],
    }));
    const { code, stderr } = await site.command('check');
    expect([code, stderr.match(/expect\[.*/g)]).toEqual([
      1,
      [expect.stringMatching(/^expect\[2\]: GET \/easy\/site\/ as ann with one factor should be refused/)],
    ]);
  });
});
