import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { listedIds, pastebin } from '../pastebin/pastebin.js';
import { ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { startSite, USERS } from '../support/gateway.js';
import { basic, send } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { startQuickstart } from '../support/quickstart.js';
import { cookieOf, EXTERNAL, postLogin, withCookie } from '../support/tickets.js';

const stored = (name) => readFileSync(new URL(name, import.meta.url));
const contents = JSON.parse(stored('contents.json'));
const ROUTES = [
  { path: '/partner', auth: { ticket: 'partner' }, passAuthorization: true },
  { auth: { ticket: 'site', tokens: true }, assertion: 'app' },
];
const TICKETS = { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } };

/** The schema versions that each release wrote. */
const RELEASES = { '0.1.0': { state: 2, pastes: 1, redis: 1 } };

describe('the recorded stores', () => {
  it("include those of the package's version", () => {
    expect(Object.keys(RELEASES)).toContain(JSON.parse(stored('../../package.json')).version);
  });

  it.each(Object.entries(RELEASES))('of %s have the schemas that it released', (release, versions) => {
    // Read from the header, because opening a file would leave others beside it.
    const userVersion = (name) => stored(`${release}/${name}`).readUInt32BE(60);
    const meta = JSON.parse(stored(`${release}/redis.json`)).keys['ticketgate:meta'];
    expect({
      state: userVersion('state.db'),
      pastes: userVersion('pastes.db'),
      redis: Number(meta.hash.version),
    }).toEqual(versions);
  });
});

it('a gateway store of version 2 keeps its sessions, tokens, used hand-offs and key', async () => {
  const start = Date.now();
  const clock = () => Date.parse(contents.at) + Date.now() - start;
  const dir = tempFolder({ ...USERS, 'state/state.db': stored('state-2.db') });
  const site = await startSite(ROUTES, { tickets: TICKETS, dir, clock });
  const seen = async (path, options) => (await site.send(path, options)).json().headers;
  const token = { headers: { authorization: `Bearer ${contents.token}` } };
  expect(await seen('/', withCookie(contents.session))).toMatchObject({ 'remote-user': 'ann' });
  expect((await request(site.url).get('/_gate/whoami').set('Cookie', contents.vouched)).body).toEqual({
    user: 'renée',
    groups: ['ops'],
    name: 'Renée Roe',
    factors: 1,
  });
  expect(await seen('/partner', withCookie(contents.sealed))).toMatchObject({
    authorization: basic('cy', 'cy sample'),
  });
  expect([(await seen('/api', token))['remote-user'], await site.status('/other', token)]).toEqual(['bob', 403]);
  expect(site.logged(await site.send('/partner', withCookie(contents.spent))).reason).toBe('hand-off-used');
  expect((await request(site.url).get('/_gate/jwks.json')).body.keys[0].kid).toBe(contents.kid);
});

it('a pastebin database of version 1 keeps its pastes', async () => {
  let now = Date.parse(contents.at);
  const { ann } = await pastebin({
    db: join(tempFolder({ 'pastes.db': stored('pastes-1.db') }), 'pastes.db'),
    clock: () => now,
  });
  const [listed, unlisted] = contents.pastes;
  const texts = () =>
    Promise.all(
      contents.pastes.map((id) =>
        ann.get(`/raw?id=${id}`).then(({ status, text }) => (status === 200 ? text : status)),
      ),
    );
  expect(await texts()).toEqual(['int é;\r\n', 'unlisted']);
  expect([listedIds(await ann.get('/recent_pastes')), listedIds(await ann.get('/my_pastes'))]).toEqual([
    [listed],
    [unlisted, listed],
  ]);
  expect((await ann.get(`/paste?id=${listed}`)).text).toContain('notes.c');
  now += 86_400_000;
  expect(await texts()).toEqual(['int é;\r\n', 404]);
});

describe('a store from a newer version', () => {
  const config = JSON.stringify({
    state: '.',
    tickets: { site: EXTERNAL },
    routes: { auth: { ticket: 'site' } },
    listen: '127.0.0.1:0',
  });
  it.each([
    ['state-2.db', 'serve -c gate.json'],
    ['state-2.db', 'sessions revoke -c gate.json --user ann'],
    ['pastes-1.db', 'pastebin --listen 127.0.0.1:0 --db state.db --trust-headers'],
  ])('like %s is refused untouched by: %s', async (name, command) => {
    const cwd = tempFolder({ 'state.db': stored(name), 'gate.json': config });
    const file = join(cwd, 'state.db');
    new Database(file).exec('PRAGMA user_version = 999').close();
    const before = readFileSync(file);
    expect(await ticketgate(command.split(' '), { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/version 999.*Upgrade/),
    });
    expect([readFileSync(file).equals(before), readdirSync(cwd)]).toEqual([true, ['gate.json', 'state.db']]);
  });
});

describeWith(['sqlite3'], 'the documented backup', () => {
  it('is made beside a running site, and restores it', async () => {
    const page = readFileSync(new URL('../../docs/reference/backup.md', import.meta.url), 'utf8');
    const [backUp, restore] = [...page.matchAll(/```sh\n(.*?)```/gs)].map(([, text]) => text);
    const cwd = tempFolder();
    const first = await startQuickstart(join(cwd, 'ticketgate-data'));
    const session = withCookie(cookieOf(await postLogin(first.url, { username: 'admin', password: first.password })));
    const paste = async (body) =>
      `/raw${new URL((await send(first.url, '/raw', { method: 'POST', body, ...session })).text).search}`;
    const kept = await paste('before');
    expect(await run('sh', ['-ec', backUp], { cwd })).toMatchObject({ code: 0, stderr: '' });
    const later = await paste('after');
    await first.stop('SIGKILL');
    expect(await run('sh', ['-ec', restore], { cwd })).toMatchObject({ code: 0, stderr: '' });
    const { url } = await startQuickstart(first.dir);
    expect([(await send(url, kept, session)).text, (await send(url, later, session)).status]).toEqual(['before', 404]);
  });
});
