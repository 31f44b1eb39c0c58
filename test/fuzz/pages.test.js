// The forms and queries of the pages under /_gate/, with one or two of their fields spoiled.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { adminSite, linkOn, SITE_ROUTE } from '../support/admin.js';
import { softwarePasskey } from '../support/authenticator.js';
import { keepAliveAgent } from '../support/http.js';
import { enrol, LOGIN, PASSKEYS, visitor } from '../support/passkeys.js';
import { startSmtp } from '../support/smtp.js';
import { cookieOf, FORM, PAGE } from '../support/tickets.js';
import { holds, TIMEOUT, textOf } from './settings.js';

const ORIGIN = 'http://localhost';
const CSRF = 'c'.repeat(43);
const ONWARD = { ticket: 'site', url: '/app' };
const NEW_PASSWORD = { password: 'one', confirm: 'other' };
const BOB = { source: 'staff', user: 'bob' };
const DETAILS = { name: 'Bob', email: 'bob@example.test', groups: 'ops' };
const LIST = { source: 'staff', q: 'b', after: '' };

// Each row has a method, a page, and fields that get far into that page. None has a right password or code.
const SIGN_IN_FORMS = [
  ['GET', 'login', { ...ONWARD, prompt: 'login' }],
  ['POST', 'login', { ...ONWARD, username: 'bob', password: 'wrong', remember: '1' }],
  ['GET', 'second-factor', { ...ONWARD, prompt: 'login' }],
  ['POST', 'second-factor', { ...ONWARD, code: 'wrong' }],
  ['POST', 'second-factor', { ...ONWARD, passkey: '{}' }],
  ['GET', 'forgot', ONWARD],
  ['POST', 'forgot', { ...ONWARD, username: 'bob' }],
  ['GET', 'welcome', { token: 'A'.repeat(43) }],
  ['GET', 'return', { url: '/app' }],
  ['GET', 'logout', { url: '/app' }],
  ['GET', 'oidc/callback', { state: 'a', code: 'a', error: 'a', error_description: 'a' }],
  ['POST', 'oidc/logout', { logout_token: 'e30.e30.' }],
];
const ACCOUNT_FORMS = [
  ['GET', 'account', ONWARD],
  ['POST', 'account', { create: 'token', name: 'a', path: '/', methods: 'GET', expires: '1d', once: '' }],
  ...['end', 'revoke', 'share'].map((button) => ['POST', 'account', { [button]: 'a' }]),
  ['POST', 'account/password', { ...ONWARD, current: 'wrong', ...NEW_PASSWORD }],
  ['GET', 'account/totp', ONWARD],
  ['POST', 'account/totp', { ...ONWARD, code: 'wrong' }],
  ['POST', 'account/passkeys', { ...ONWARD, passkey: '{}', name: 'a' }],
  ['POST', 'account/passkeys', { rename: 'a', name: 'a' }],
  ['POST', 'account/factors', { ...ONWARD, remove: 'a' }],
  ['GET', 'confirm', ONWARD],
  ['POST', 'confirm', { ...ONWARD, password: 'wrong' }],
];
const ADMIN_FORMS = [
  ['GET', 'admin', { ...LIST, ticket: 'site', group: 'ops', done: 'removed' }],
  ...['groups', 'sessions', 'tokens', 'shares', 'routes'].map((page) => ['GET', `admin/${page}`, LIST]),
  ['GET', 'admin/route', { ...LIST, route: '0' }],
  ['GET', 'admin/events', { source: 'staff', user: '', kind: '', after: '' }],
  ['GET', 'admin/reach', { ...BOB, ...LIST, url: '/app', method: 'GET', from: '192.0.2.1' }],
  ['GET', 'admin/person', { ...BOB, done: 'set' }],
  ['POST', 'admin/person', { ...BOB, action: 'set', ...DETAILS }],
  ...['session', 'token', 'share'].map((button) => ['POST', 'admin/person', { ...BOB, [button]: 'a' }]),
  ['POST', 'admin/invite', { ...BOB, user: 'dan', ...DETAILS }],
  ['POST', 'admin/remove', { ...BOB, user: 'nobody' }],
];

/** The pieces are written as they are sent, so that an escape can be broken or can stand for bytes that are no UTF-8. */
const ODD_PIECES = [
  ...['<i>', '" x-odd="', "' x-odd='", '\r\nX-Odd: 1', 'javascript:', '//odd.test', '__proto__', 'constructor'],
  ...[...'/\\.:,@#~ \t\0é😀\u202e0a', '-1', '1e99', '[]', 'null', '$&', 'x'.repeat(1100)],
]
  .map(encodeURIComponent)
  .concat('%', '%ff', '%ed%a0%80');

/** A field is replaced, extended, given twice or left out. */
const SPOILERS = [
  (name, _, odd) => `${name}=${odd}`,
  (name, value, odd) => `${name}=${value}${odd}`,
  (name, value, odd) => `${name}=${odd}&${name}=${value}`,
  () => '',
];
const odd = fc.oneof(textOf(ODD_PIECES, 3), fc.constant(encodeURIComponent('"\'><i>')));
const changes = fc.array(fc.tuple(fc.nat(), fc.constantFrom(...SPOILERS), odd), { minLength: 1, maxLength: 2 });

const requestsTo = (forms) =>
  fc.tuple(fc.constantFrom(...forms), changes).map(([[method, page, fields], spoiled]) => {
    const pairs = Object.entries(fields).map(([name, value]) => [name, encodeURIComponent(value)]);
    const written = pairs.map((pair) => pair.join('='));
    for (const [choice, spoil, text] of spoiled)
      written[choice % pairs.length] = spoil(...pairs[choice % pairs.length], text);
    return { method, page, query: written.join('&') };
  });

/** ann is the admin. Each request comes from a new address, so that no limit hides a page. */
async function pageSite() {
  const { mail } = await startSmtp();
  const site = await adminSite({
    mail,
    ticket: { origin: ORIGIN },
    routes: [{ ...SITE_ROUTE, auth: { ...SITE_ROUTE.auth, shares: true } }],
    throttle: 'off',
    trustedProxies: '127.0.0.1',
  });
  const agent = keepAliveAgent();
  let count = 0;

  /** Sends a request with a browser's cookies, and checks what holds for every answer. */
  async function submit(browser, { method, page, query }) {
    const cookie = [...new Map(browser.cookies).set('ticketgate.csrf', `ticketgate.csrf=${CSRF}`).values()].join('; ');
    const from = `10.0.${(++count >> 8) & 255}.${count & 255}`;
    const headers = { ...PAGE, ...FORM, host: 'localhost', cookie, 'x-forwarded-for': from };
    const response = await (method === 'GET'
      ? site.send(`/_gate/${page}?${query}`, { agent, headers })
      : site.send(`/_gate/${page}`, { agent, headers, method, body: `csrf=${CSRF}&${query}` }));
    expect(response.status, JSON.stringify(site.log.lines.splice(0))).toBeLessThan(500);
    if (response.headers['content-type']?.includes('html'))
      expect(response.text).not.toMatch(/<i>|["'] x-odd=["']|(?:href|action)="(?:javascript:|\/\/odd)/);
    expect(response.headers['x-odd']).toBeUndefined();
    expect(new URL(response.headers.location ?? '/', ORIGIN).origin).toBe(ORIGIN);
    return response;
  }

  async function signedIn(user) {
    const browser = visitor(site);
    await browser.password(user);
    return browser;
  }
  return { ...site, submit, signedIn };
}

const givesSession = (response) => /=./.test(cookieOf(response) ?? '');

it('no form gives a session to someone without a password, a factor or a new password', {
  timeout: TIMEOUT,
}, async () => {
  const site = await pageSite();
  const invitation = await (await site.signedIn('ann')).post('/_gate/admin/invite', { ...BOB, user: 'dan' });
  const token = new URL(linkOn(invitation)).searchParams.get('token');
  await enrol(site, { user: 'cat' });
  const browsers = { stranger: visitor(site), 'half signed in': await site.signedIn('cat') };
  const welcome = ['POST', 'welcome', { token, ...NEW_PASSWORD }];
  const requests = fc.oneof(
    { arbitrary: requestsTo([...SIGN_IN_FORMS, welcome]), weight: 3 },
    requestsTo([...ACCOUNT_FORMS, ...ADMIN_FORMS]),
  );
  const shown = new Set();
  await holds(
    150,
    fc.asyncProperty(fc.constantFrom(...Object.keys(browsers)), requests, async (who, request) => {
      // Two fields may be spoiled alike, and then the invitation has rightly been used.
      const fields = new URLSearchParams(request.query);
      fc.pre(request.page !== 'welcome' || !fields.has('password') || fields.get('password') !== fields.get('confirm'));
      const response = await site.submit(browsers[who], request);
      expect(givesSession(response)).toBe(false);
      if (response.status === 200) shown.add(request.page);
    }),
  );
  expect([...shown].sort()).toEqual(['forgot', 'login', 'logout', 'second-factor']);
  expect((await visitor(site).get(`/_gate/welcome?token=${token}`)).status).toBe(200);
});

it("no form of a member opens an admin's page, or changes a password or a group", { timeout: TIMEOUT }, async () => {
  const site = await pageSite();
  const bob = await site.signedIn('bob');
  const files = () => [site.read('staff'), site.read('staff-groups')];
  const before = files();
  const shown = new Set();
  await holds(
    100,
    fc.asyncProperty(
      fc.oneof({ arbitrary: requestsTo(ACCOUNT_FORMS), weight: 4 }, requestsTo(ADMIN_FORMS)),
      async (request) => {
        const response = await site.submit(bob, request);
        expect(givesSession(response)).toBe(false);
        if (request.page.startsWith('admin')) expect(response.status).toBeGreaterThanOrEqual(400);
        if (response.status === 200) shown.add(request.page);
      },
    ),
  );
  expect([...shown]).toEqual(expect.arrayContaining(['account', 'account/totp', 'confirm']));
  expect(files()).toEqual(before);
});

it("no form of an admin breaks a page, or changes another person's password", { timeout: TIMEOUT }, async () => {
  const site = await pageSite();
  const ann = await site.signedIn('ann');
  const before = site.read('staff');
  const seen = new Set();
  await holds(
    120,
    fc.asyncProperty(requestsTo(ADMIN_FORMS), async (request) => {
      seen.add((await site.submit(ann, request)).status);
    }),
  );
  expect([...seen]).toEqual(expect.arrayContaining([200, 303, 400, 404]));
  expect(site.read('staff').slice(0, before.length)).toBe(before);
  expect(site.read('staff-groups')).toMatch(/^admins: ann\n/);
});

const damage = fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 2 }));

/** Replaces a few bytes in one part of a passkey's answer, and says whether that has changed it. */
function spoilPart({ response }, part, [position, cut, added]) {
  const bytes = Buffer.from(response[part], 'base64url');
  const at = position % bytes.length;
  const spoiled = Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]);
  response[part] = spoiled.toString('base64url');
  return !spoiled.equals(bytes);
}

it('no damaged answer of a passkey signs anyone in', { timeout: TIMEOUT }, async () => {
  const site = await pageSite();
  // An ECDSA signature has several spellings, and one of EdDSA has only one.
  const { passkey } = await enrol(site, { passkey: softwarePasskey({ algorithm: 'EdDSA' }) });
  const parts = fc.constantFrom('clientDataJSON', 'authenticatorData', 'signature', 'userHandle');
  const stranger = visitor(site);
  stranger.cookies.set('ticketgate.csrf', `ticketgate.csrf=${CSRF}`);
  const post = (query) => site.submit(stranger, { method: 'POST', page: 'login', query });
  const seen = new Set();
  await holds(
    30,
    fc.asyncProperty(parts, damage, async (part, edit) => {
      const answer = passkey.get((await post('passkey-options=1')).json(), ORIGIN);
      const isDamaged = spoilPart(answer, part, edit);
      seen.add(isDamaged);
      expect(givesSession(await post(`passkey=${encodeURIComponent(JSON.stringify(answer))}`))).toBe(!isDamaged);
    }),
  );
  expect(seen.size).toBe(2);
});

it('a damaged new passkey breaks neither its enrolment nor a sign-in', { timeout: TIMEOUT }, async () => {
  const site = await pageSite();
  const { browser } = await enrol(site);
  const seen = new Set();
  await holds(
    15,
    fc.asyncProperty(damage, async (edit) => {
      const passkey = softwarePasskey();
      const answer = passkey.create(await browser.options(PASSKEYS), ORIGIN);
      spoilPart(answer, 'attestationObject', edit);
      const { status } = await browser.answer(PASSKEYS, answer);
      seen.add(status === 200);
      expect(status).toBeLessThan(500);
      if (status !== 200) return;
      expect((await visitor(site).use(LOGIN, passkey)).status).toBeLessThan(500);
      await browser.post(PASSKEYS, { remove: passkey.id });
      site.log.lines.length = 0;
    }),
  );
  expect(seen.size).toBe(2);
});
