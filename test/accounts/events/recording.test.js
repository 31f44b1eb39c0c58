import { existsSync, readFileSync, renameSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { answer, challengesOf } from '../../support/digest.js';
import { enrol, LOGIN, PASSKEYS, SECOND_STEP, visitor } from '../../support/passkeys.js';
import { describeWith } from '../../support/programs.js';
import { startRenewingProvider } from '../../support/renewing-provider.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { PEOPLE, startSlapd } from '../../support/slapd.js';
import { EXTERNAL, handOff } from '../../support/tickets.js';
import { describeOnEachStore, lines, MINUTE, openSite } from '../sites.js';
import { eventsOf, inShort, listed, shownTo } from './support.js';

const files = { users: lines('ann bob') };
const BASIC = { auth: { method: 'basic', backend: 'b', realm: 'R' }, respond: 200 };
const withLog = { access: 'off', events: 'events.log' };
const textOf = (site, name = 'events.log') => readFileSync(join(site.dir, name), 'utf8');
const linesOf = (site, name) => textOf(site, name).split('\n').filter(Boolean).map(JSON.parse);

describeOnEachStore('events', (newStore) => {
  it('tell who signed in, failed and signed out, when and from where, and hold no password', async () => {
    const site = await openSite({ files, state: await newStore(), log: withLog });
    await withPassword(site, 'ann', 'a wrong guess');
    await withPassword(site, 'ann-secret', 'ann');
    const ann = await withPassword(site);
    await ann.password('bob');
    await ann.post('/_gate/logout');
    await site.close();
    const events = await eventsOf(site);
    expect(events.map(inShort)).toEqual([
      'sign-in-failed ann password',
      'sign-in-failed ? password',
      'signed-in ann password',
      'signed-in bob password',
      'signed-out bob',
    ]);
    expect(events[0].by).toEqual({ type: 'visitor' });
    expect(events[4]).toMatchObject({
      source: 'b',
      address: '127.0.0.1',
      by: { type: 'person', user: 'bob', source: 'b' },
    });
    expect(Date.now() - Date.parse(events[0].time)).toBeLessThan(MINUTE);
    expect(linesOf(site)).toEqual(events);
    expect(textOf(site)).not.toMatch(/secret|guess/);
  });

  it('of tokens and sessions come from the page and from the commands', async () => {
    const site = await openSite({ files, state: await newStore(), log: withLog });
    const [, ann] = [await withPassword(site), await withPassword(site)];
    await ann.post('/_gate/account', { end: 'others' });
    await ann.post('/_gate/account', { end: 'others' });
    await ann.post('/_gate/account', { create: 'token', name: 'deploy', expires: '7d' });
    const [{ id }] = JSON.parse((await site.commandInProcess('tokens', 'list', '--json')).stdout);
    await ann.post('/_gate/account', { revoke: id });
    await ann.post('/_gate/account', { revoke: id });
    await site.commandInProcess('tokens', 'create', '--user', 'bob', '--name', 'backup');
    await site.commandInProcess('tokens', 'revoke', '--user', 'bob');
    await site.commandInProcess('sessions', 'revoke', '--user', 'ann');
    const events = (await eventsOf(site)).slice(2);
    expect(events.map((event) => `${inShort(event)} by ${event.by.type}`)).toEqual([
      'sessions-ended ann 1 by person',
      'token-created ann deploy by person',
      'token-revoked ann deploy by person',
      'token-created bob backup by command',
      'token-revoked bob backup by command',
      'sessions-ended ann 1 by command',
    ]);
    expect(events[3].by.user).toBe(process.env.SUDO_USER ?? userInfo().username);
    expect(linesOf(site).slice(2)).toEqual(events);
    expect(textOf(site)).not.toContain('tgt_');
  });
});

it('an app and recovery codes leave events without a code', async () => {
  const site = await openSite({ files });
  const ann = await withPassword(site);
  const { key, next, recovery } = await ann.enrol();
  await ann.password();
  await ann.answer('0000000');
  await ann.answer(next());
  await ann.password();
  await ann.answer(recovery[0]);
  await ann.post('/_gate/confirm', { password: 'wrong', code: '1' });
  await ann.post('/_gate/confirm', { password: 'ann-secret', code: next() });
  await ann.post('/_gate/account/factors', { renew: 'recovery-codes' });
  const [, id] = /name="remove" value="(.*?)"/.exec((await ann.get('/_gate/account')).text);
  await ann.post('/_gate/account/factors', { remove: id });
  await site.close();
  await site.commandInProcess('users', 'reset', 'ann', '--factors');
  const events = await eventsOf(site);
  expect(events.map(inShort).filter((event) => !event.startsWith('factors-reset'))).toEqual([
    'signed-in ann password',
    'factor-added ann app',
    'sign-in-failed ann app',
    'signed-in ann app',
    'recovery-code-used ann',
    'signed-in ann recovery-code',
    'sign-in-failed ann password',
    'confirmed ann app',
    'recovery-codes-renewed ann',
    'factor-removed ann app',
  ]);
  expect(events.find(({ kind }) => kind === 'factors-reset').by.type).toBe('command');
  expect(JSON.stringify(events)).not.toMatch(new RegExp(`${key}|${recovery[0]}|0000000`));
});

it('passkeys leave events, in which their names stay text', async () => {
  const site = await openSite({ files, log: withLog });
  const { passkey } = await enrol(site);
  const browser = visitor(site);
  await browser.use(LOGIN, passkey);
  await browser.password();
  await browser.use(SECOND_STEP, passkey, { rpId: 'elsewhere.test' });
  await browser.use(SECOND_STEP, passkey);
  await visitor(site).use(LOGIN, passkey, { rpId: 'elsewhere.test' });
  const [, id] = /name="rename" value="(.*?)"/.exec((await browser.get(PASSKEYS)).text);
  const name = '<b>"\u202e';
  await browser.post(PASSKEYS, { rename: id, name });
  await browser.post(PASSKEYS, { remove: id });
  expect((await browser.get('/_gate/account')).text).toContain('<bdi>&lt;b&gt;&quot;\u202e</bdi>');
  await site.close();
  expect((await listed(site)()).slice(1)).toEqual([
    'factor-added ann passkey Passkey 1',
    'signed-in ann passkey',
    'sign-in-failed ann passkey',
    'signed-in ann passkey',
    'sign-in-failed ann passkey',
    `factor-renamed ann passkey ${name}`,
    `factor-removed ann passkey ${name}`,
  ]);
  const { stdout } = await site.commandInProcess('events');
  expect(stdout).toMatch(
    /^TIME +EVENT +USER +SOURCE +ADDRESS +BY +DETAIL\n\S+Z +factor-removed +ann +b +127.0.0.1 +ann +passkey: <b>"\?\n/,
  );
  expect(textOf(site) + (await site.commandInProcess('events', '--json')).stdout).not.toContain('\u202e');
});

it('a hand-off is a sign-in, and one that is refused is no failure of an account', async () => {
  const site = await openSite({ backends: {}, tickets: { t: EXTERNAL } });
  const cookie = await handOff({ user: 'renée' });
  await site.get().set('Cookie', cookie).expect(200);
  for (const refused of [cookie, `${cookie}x`]) await site.get().set('Cookie', refused).expect(401);
  await site.close();
  expect(await listed(site)()).toEqual(['signed-in renée hand-off']);
});

it('a provider signs people in and out, and its refusals are noted', async () => {
  const provider = await startRenewingProvider();
  const oidc = { ...provider.oidc, claims: { user: 'sub' }, allow: { users: ['ann'] }, recheck: '5m' };
  const site = await openSite({ backends: {}, tickets: { t: { oidc } } });
  await provider.signIn(site.url, 'bob');
  await provider.signIn(site.url, 'ann');
  const logout_token = await provider.logoutToken({ sub: 'ann' });
  await site.post('/_gate/oidc/logout').type('form').send({ logout_token }).expect(200);
  const ann = new Visitor(site, await provider.signIn(site.url, 'ann'));
  expect(await shownTo(ann)).toEqual(['signed-in', 'signed-out', 'signed-in']);
  delete provider.people.ann;
  site.clock.advance(6 * MINUTE);
  await ann.get('/');
  await site.close();
  expect((await eventsOf(site)).map((event) => `${inShort(event)} by ${event.by.type}`)).toEqual([
    'sign-in-failed bob provider by visitor',
    'signed-in ann provider by person',
    'signed-out ann by provider',
    'signed-in ann provider by person',
    'signed-out ann by provider',
  ]);
});

it('Basic and Digest leave their failures alone, and none once the client is throttled', async () => {
  const digest = { path: '/digest', auth: { ...BASIC.auth, method: 'digest' }, respond: 200 };
  const site = await openSite({ files, routes: [digest, BASIC] });
  await site.get().auth('ann', 'ann-secret').expect(200);
  await site.get().auth('ann', 'wrong').expect(401);
  for (const user of ['ann', 'nobody', 'bob']) {
    const [challenge] = challengesOf(await site.get('/digest').then(({ res }) => res));
    await site.get('/digest').set('Authorization', answer(challenge, { user, password: 'bob-secret', uri: '/digest' }));
  }
  let wrong = 0;
  while ((await site.get().auth('bob', `guess ${wrong}`)).status === 401) wrong++;
  await site.close();
  expect(await listed(site)()).toEqual([
    'sign-in-failed ann basic',
    'sign-in-failed ann digest',
    'sign-in-failed ? digest',
    ...Array(wrong).fill('sign-in-failed bob basic'),
  ]);
});

it('a site that needs no store gets none, and log.events is reopened by a reload and never served', async () => {
  const routes = [{ path: '/files/', auth: 'none', static: '.', stripPrefix: true }, BASIC];
  const site = await openSite({ files: { ...files, 'a.txt': '' }, tickets: {}, routes, log: withLog });
  await site.get().auth('ann', 'wrong').expect(401);
  await site.get('/files/a.txt').expect(200);
  expect([403, 404]).toContain((await site.get('/files/events.log')).status);
  renameSync(join(site.dir, 'events.log'), join(site.dir, 'events.log.1'));
  await site.reload();
  await site.get().auth('bob', 'wrong').expect(401);
  await site.close();
  await expect.poll(() => linesOf(site, 'events.log.1').map(inShort)).toEqual(['sign-in-failed ann basic']);
  expect(linesOf(site).map(inShort)).toEqual(['sign-in-failed bob basic']);
  expect(await site.commandInProcess('events')).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('without a store'),
  });
  expect(existsSync(join(site.dir, 'state/state.db'))).toBe(false);
});

it('such a site keeps its failures once a command has made a store', async () => {
  const site = await openSite({ files, tickets: {}, routes: [BASIC] });
  await site.commandInProcess('users', 'set', 'ann', '--name', 'Ann');
  await site.get().auth('ann', 'wrong').expect(401);
  await expect.poll(async () => (await eventsOf(site)).map(({ kind }) => kind)).toEqual(['changed', 'sign-in-failed']);
});

describeWith(['slapd'], 'with a directory that is not searched', () => {
  it('a failure has a name only once someone has signed in with it', async () => {
    const slapd = await startSlapd();
    onTestFinished(slapd.close);
    const site = await openSite({ backends: { b: { type: 'ldap', url: slapd.url, userDn: `uid=$,${PEOPLE}` } } });
    await withPassword(site, 'my password', 'ann');
    await withPassword(site, 'ann', 'ann sample');
    await withPassword(site, 'Ann', 'wrong');
    await expect
      .poll(listed(site))
      .toEqual(['sign-in-failed ? password', 'signed-in ann password', 'sign-in-failed ann password']);
  });
});
