import { hash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FileEditor } from '../../../src/backends/file/file-editor.ts';
import { OutageError, TicketgateError } from '../../../src/errors.ts';
import { tempFolder } from '../../support/files.js';
import { describeWith } from '../../support/programs.js';
import { Visitor, withPassword } from '../../support/second-factor.js';
import { DAY, describeOnEachStore, MINUTE, sweepsPass } from '../sites.js';
import { BACKEND, FILES, htpasswd, linkSite, ORIGIN, OTHER_STRONG, pathOf, STRONG } from './support.js';

const read = ({ dir }, name) => readFileSync(join(dir, name), 'utf8');

describe('an invitation', () => {
  it('is printed alone, lets its holder choose a password once, and signs them in', async () => {
    const routes = [
      { path: '/a/', auth: { ticket: 't', require: 'group=admins' }, respond: 200 },
      { path: '/wiki/', auth: { ticket: 't', require: 'group=ops' }, respond: 200 },
    ];
    const site = await linkSite({ routes, files: { users: '', groups: '' } });
    const { stdout } = await site.users('invite', 'cy', '--groups', 'ops', '--name', 'Cy Lee');
    expect(stdout).toMatch(/^https:\/\/app\.example\.test\/_gate\/welcome\?token=[\w-]{43}\n$/);
    const link = stdout.trim();
    const line = read(site, 'users').trim().slice('cy:'.length);
    expect([await site.signIn('cy', ''), await site.signIn('cy', line)]).toEqual([undefined, undefined]);

    const cy = new Visitor(site);
    await request(site.url).head(pathOf(link)).expect(200);
    expect(await site.open(link)).toBe(200);
    const refused = [
      await site.use(link, 'password1234'),
      await cy.post(pathOf(link), { password: STRONG, confirm: OTHER_STRONG }),
      await cy.post(pathOf(link), { password: STRONG, confirm: STRONG, csrf: 'x' }),
      await cy.post(pathOf(link), { password: STRONG, confirm: STRONG }, { origin: 'https://eve.example.test' }),
    ];
    expect(refused.map(({ status }) => status)).toEqual([400, 400, 403, 403]);
    expect(refused[0].text).toMatch(/role="alert">This password is too common.*name="confirm"/s);

    expect((await site.use(link, STRONG, cy)).headers.location).toBe(`${site.url}/wiki/`);
    expect((await cy.get('/_gate/whoami')).body).toMatchObject({ user: 'cy', groups: ['ops'], name: 'Cy Lee' });
    expect([await site.open(link), (await site.use(link, OTHER_STRONG)).status]).toEqual([410, 410]);
    expect(await site.signIn('cy', STRONG)).toBeDefined();
  });

  it('can be repeated until it is used, and not afterwards', async () => {
    const site = await linkSite();
    const first = await site.must('invite', 'cy', '--groups', 'ops');
    const second = await site.must('invite', 'cy');
    expect([await site.open(first), await site.open(second)]).toEqual([410, 200]);
    expect(read(site, 'groups')).toMatch(/^ops: ann cy$/m);
    const refusal = { code: 1, stdout: '', stderr: expect.stringContaining('ann has a password already') };
    expect(await site.users('invite', 'ann', '--email', 'eve@example.test')).toEqual(refusal);
  });

  it('lasts seven days or as asked, and a reset an hour', async () => {
    const site = await linkSite();
    const links = [
      await site.must('reset', 'ann'),
      await site.must('invite', 'cy', '--expires', '2d'),
      await site.must('invite', 'di'),
    ];
    const statusesAfter = (time) => site.clock.advance(time) ?? Promise.all(links.map(site.open));
    expect(await statusesAfter(55 * MINUTE)).toEqual([200, 200, 200]);
    expect(await statusesAfter(6 * MINUTE)).toEqual([410, 200, 200]);
    expect(await statusesAfter(6 * DAY)).toEqual([410, 410, 200]);
    expect(await statusesAfter(DAY)).toEqual([410, 410, 410]);
  });
});

describe('a command changes nothing, and says why', () => {
  const two = { first: { type: 'htpasswd', file: 'first' }, b: BACKEND };
  it.each([
    ['writable: true', { backends: { b: { ...BACKEND, writable: false } } }],
    ['No login page', { tickets: {}, routes: [{ auth: { method: 'basic', backend: 'b' }, respond: 200 }] }],
    ['Pass --url', { tickets: { t: { login: 'b' } } }],
    ['asks first first', { backends: two, tickets: { t: { login: ['first', 'b'], origin: ORIGIN } } }],
    ['a scheme and a host', {}, '--url', 'https://app.example.test/wiki'],
    ['90 days at most', {}, '--expires', '1y'],
  ])('%s', async (message, keys, ...flags) => {
    const site = await linkSite({ ...keys, files: { ...FILES, first: htpasswd('ann cy') } });
    const refusal = { code: 1, stdout: '', stderr: expect.stringContaining(message) };
    expect(await site.users('invite', 'cy', '--backend', 'b', ...flags)).toEqual(refusal);
    expect(await site.users('reset', 'ann', '--backend', 'b', ...flags)).toEqual(refusal);
    expect(read(site, 'users')).toBe(FILES.users);
  });
});

describe('a reset link', () => {
  it('leaves the password until it is used, then ends the sessions and lifts the throttle', async () => {
    const site = await linkSite({ throttle: { failures: 2 } });
    const elsewhere = await withPassword(site);
    const link = await site.must('reset', 'ann', '--url', 'http://localhost:8080/');
    expect(link).toMatch(/^http:\/\/localhost:8080\/_gate\/welcome\?token=/);
    expect((await elsewhere.get('/')).status).toBe(200);
    const ann = new Visitor(site);
    for (const user of ['ann', 'bob']) for (const guess of ['one', 'two']) await ann.password(user, guess);
    expect((await ann.password()).status).toBe(429);

    expect((await site.use(link, STRONG, ann)).headers.location).toBe(`${site.url}/`);
    expect([await ann.factors(), await elsewhere.factors()]).toEqual([1, undefined]);
    const tries = [['ann'], ['ann', STRONG], ['bob']].map((words) => new Visitor(site).password(...words));
    expect((await Promise.all(tries)).map(({ status }) => status)).toEqual([401, 303, 429]);
  });

  it("ends the session that the browser had, and clears that person's pages from its cache", async () => {
    const site = await linkSite();
    const browser = await withPassword(site, 'bob');
    const before = browser.copy();
    const { headers } = await site.use(await site.must('reset', 'ann'), STRONG, browser);
    expect([headers['clear-site-data'], await before.factors()]).toEqual(['"cache"', undefined]);
  });

  it('signs in with its own ticket', async () => {
    const site = await linkSite({
      files: { ...FILES, guests: htpasswd('gus') },
      backends: { b: BACKEND, c: { type: 'htpasswd', file: 'guests' } },
      tickets: { other: { login: 'c', cookie: 'other' }, t: { login: 'b', origin: ORIGIN } },
    });
    const ann = new Visitor(site);
    await site.use(await site.must('reset', 'ann', '--backend', 'b'), STRONG, ann);
    expect([ann.cookies.has('other'), await ann.factors()]).toEqual([false, 1]);
  });

  it('renews every algorithm of an htdigest file, in its own realm alone', async () => {
    const line = (realm, algorithm, password = 'ann-secret') =>
      `ann:${realm}:${hash(algorithm, `ann:${realm}:${password}`)}\n`;
    const users = (password) => line('Other', 'md5') + line('Site', 'md5', password) + line('Site', 'sha256', password);
    const site = await linkSite({
      files: { ...FILES, users: users() },
      backends: { b: { ...BACKEND, type: 'htdigest' } },
      tickets: { t: { login: 'b', realm: 'Site', origin: ORIGIN } },
    });
    const link = await site.must('reset', 'ann');
    expect([(await site.use(link)).status, await site.open(link)]).toEqual([303, 410]);
    expect(read(site, 'users')).toBe(users(STRONG));
    expect((await site.use(await site.must('invite', 'cy'))).status).toBe(303);
    expect(await site.signIn('cy', STRONG)).toBeDefined();
  });

  it('is not used up by a write that fails', async () => {
    const site = await linkSite();
    const link = await site.must('reset', 'ann');
    const write = vi.spyOn(FileEditor.prototype, 'setPassword');
    onTestFinished(() => write.mockRestore());
    write.mockRejectedValueOnce(new TicketgateError('cannot-write', 'the disk is full'));
    write.mockRejectedValueOnce(new OutageError('backend-unavailable', 'the lock is held'));
    expect((await site.use(link)).text).toContain('could not be stored');
    expect([(await site.use(link)).status, (await site.use(link)).status]).toEqual([503, 303]);
  });

  it('reaches no log, no Referer and no store', async () => {
    const site = await linkSite({ log: { access: 'access.log', events: 'events.log' } });
    const link = await site.must('reset', 'ann');
    const headers = { referer: link, accept: 'text/html' };
    const pages = [await site.get(pathOf(link)).set(headers), await site.use(link, 'short')];
    await site.get('/').set(headers);
    await site.use(link);
    pages.push(await site.get(pathOf(link)).set(headers));
    for (const page of pages)
      expect(page.headers).toMatchObject({ 'referrer-policy': 'strict-origin', 'cache-control': 'no-store' });
    await site.close();
    const files = ['access.log', 'events.log', ...readdirSync(join(site.dir, 'state')).map((name) => `state/${name}`)];
    const written = [JSON.stringify(site.log.lines), pages[2].text, ...files.map((name) => read(site, name))].join();
    expect(written).toMatch(/welcome\?token=\*.*reset-requested.*password-reset/s);
    expect(written).not.toContain(link.slice(-43));
  });
});

describeWith(['oathtool'], 'a reset', () => {
  it('leaves a second factor in force, unless --factors removes it', async () => {
    const site = await linkSite();
    const app = await (await withPassword(site)).enrol();
    const ann = new Visitor(site);
    const { headers } = await site.use(await site.must('reset', 'ann'), STRONG, ann);
    expect(headers.location).toMatch(/^\/_gate\/second-factor\?/);
    expect([await ann.factors(), await site.listed('sessions')]).toEqual([undefined, []]);
    await ann.answer(app.next());
    expect(await ann.factors()).toBe(2);

    expect((await site.users('reset', 'ann', '--factors', '--expires', '1y')).code).toBe(1);
    expect(await ann.factors()).toBe(2);
    await site.use(await site.must('reset', 'ann', '--factors'), OTHER_STRONG, ann);
    expect(await ann.factors()).toBe(1);
  });
});

describe('a link ends for good when', () => {
  it('the password is changed by hand, also if it is changed back', async () => {
    const site = await linkSite();
    const link = await site.must('reset', 'ann');
    await site.write('users', FILES.users.replace('ann-secret', 'another'));
    expect(await site.open(link)).toBe(410);
    await site.write('users', FILES.users);
    expect(await site.open(link)).toBe(410);
  });

  it('the line is deleted by hand for over a minute, also if it is restored after a restart', async () => {
    const site = await linkSite();
    const link = await site.must('reset', 'ann');
    await site.write('users', htpasswd('bob'));
    await site.write('users', FILES.users);
    expect(await site.open(link)).toBe(200);
    await site.write('users', htpasswd('bob'));
    site.clock.advance(2 * MINUTE);
    await sweepsPass();
    await site.close();
    writeFileSync(join(site.dir, 'users'), FILES.users);
    expect(await (await linkSite({ dir: site.dir, clock: site.clock })).open(link)).toBe(410);
  });

  it('a site with another store gives an invited name to someone else', async () => {
    const site = await linkSite();
    const link = await site.must('invite', 'cy');
    await site.close();
    const other = await linkSite({ dir: site.dir, name: 'other.json', state: tempFolder() });
    await other.must('remove', 'cy');
    const second = await other.must('invite', 'cy', '--groups', 'ops');
    expect([await (await linkSite({ dir: site.dir })).open(link), await other.open(second)]).toEqual([410, 200]);
  });

  it('the account gets another address, is disabled, or is removed, whatever follows', async () => {
    const site = await linkSite();
    await site.must('set', 'ann', '--email', 'ann@example.test');
    const links = [await site.must('reset', 'ann'), await site.must('reset', 'bob'), await site.must('invite', 'cy')];
    for (const address of ['new@example.test', 'ann@example.test']) await site.must('set', 'ann', '--email', address);
    await site.must('disable', 'bob');
    expect((await site.users('reset', 'bob')).stderr).toContain('bob is disabled');
    await site.must('enable', 'bob');
    await site.must('remove', 'cy');
    await site.must('invite', 'cy');
    expect(await Promise.all(links.map(site.open))).toEqual([410, 410, 410]);
  });

  it("an invited line is deleted by hand, and a namesake's is added later", async () => {
    const site = await linkSite();
    const link = await site.must('invite', 'cy');
    expect(await site.open(link)).toBe(200);
    const withCy = read(site, 'users');
    await site.write('users', FILES.users);
    site.clock.advance(2 * MINUTE);
    await site.write('users', withCy);
    expect(await site.open(link)).toBe(410);
  });
});

describeOnEachStore('a link', (newStore) => {
  it('sets one password, of many that reach two nodes at once', async () => {
    const shared = { state: await newStore(), dir: tempFolder(FILES) };
    const nodes = [await linkSite(shared), await linkSite(shared)];
    const link = await nodes[0].must('reset', 'ann');
    const passwords = [0, 1, 2, 3].map((number) => `${STRONG} ${number}`);
    const answers = await Promise.all(passwords.map((password, at) => nodes[at % 2].use(link, password)));
    expect(answers.map(({ status }) => status).sort()).toEqual([303, 410, 410, 410]);
    const winner = answers.findIndex(({ status }) => status === 303);
    expect(await nodes[winner % 2].signIn('ann', passwords[winner])).toBeDefined();
  });

  it('opens no namesake on another site, even in a file with the same lines', async () => {
    const state = await newStore();
    const [first, second] = [await linkSite({ state }), await linkSite({ state })];
    const link = await first.must('reset', 'ann');
    await second.must('reset', 'ann');
    expect([(await second.use(link)).status, await first.open(link)]).toEqual([410, 200]);
  });
});
