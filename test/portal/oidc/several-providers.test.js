import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { problemsOf } from '../../config/support.js';
import { commandInProcess } from '../../support/command-in-process.js';
import { tempFolder } from '../../support/files.js';
import { startSite, USERS } from '../../support/gateway.js';
import { newClient, smallProvider } from './support.js';

const open = (ticket, options) => startSite({ auth: { ticket: 'site' } }, { tickets: { site: ticket }, ...options });

async function signIn(site, provider = '') {
  const client = newClient(site);
  await client.open(`/_gate/login?provider=${provider}`);
  return { cookie: client.cookie() };
}

/** The source and the groups that the application gets, or the status. */
async function seen(site, credentials) {
  const response = await request(site.url).put('/').set(credentials);
  if (response.status !== 200) return response.status;
  const { headers } = response.body;
  return `${headers['remote-source']} ${headers['remote-groups'] ?? ''}`.trim();
}

describe('two providers that both have ann', () => {
  it.each(['two issuers', 'one issuer'])('have two people, with %s', async (kind) => {
    const first = await smallProvider({ idToken: { groups: ['staff'] } });
    const second = kind === 'two issuers' ? await smallProvider() : first;
    const [one, two] = [
      { ...first.oidc, name: 'one' },
      { ...second.oidc, name: 'two', clientId: 'other' },
    ];
    const site = await open({ id: 'pinned', oidc: [one, two] });
    const atOne = await signIn(site, 'one');
    first.idToken = {};
    const atTwo = await signIn(site, 'two');
    const both = async (gateway) => [await seen(gateway, atOne), await seen(gateway, atTwo)];
    const after = async (...oidc) => both(await open({ id: 'pinned', oidc }, { dir: site.dir }));
    expect(await both(site)).toEqual(['one staff', 'two']);
    expect(await after(two, one)).toEqual(['one staff', 'two']);
    expect(await after(two)).toEqual([401, 'two']);
    expect(await after({ ...one, name: 'renamed' }, two)).toEqual(['renamed staff', 'two']);
  });

  it("do not pass a session on when one takes the other's name", async () => {
    const [first, second] = [await smallProvider(), await smallProvider()];
    const site = await open({ id: 'pinned', oidc: [{ ...first.oidc, name: 'one' }] });
    const session = await signIn(site, 'one');
    const later = await open({ id: 'pinned', oidc: [{ ...second.oidc, name: 'one' }] }, { dir: site.dir });
    expect(await seen(later, session)).toBe(401);
  });
});

describe('a single oidc that becomes a list beside login', () => {
  const OTHER = { name: 'other', issuer: 'http://127.0.0.1:9/other', clientId: 'gate', allow: 'anyone' };

  it.each([undefined, 'pinned'])('keeps its sessions, with the id %s', async (id) => {
    const { oidc } = await smallProvider();
    const site = await open({ id, oidc });
    const session = await signIn(site);
    const later = await open({ id, login: 'users', oidc: [OTHER, { ...oidc, name: 'company' }] }, { dir: site.dir });
    expect([await seen(site, session), await seen(later, session)]).toEqual([id ?? 'site', 'company']);
  });

  it('keeps the session and the token that the release has stored', async () => {
    const stored = (name) => new URL(`../../stored/0.1.0/${name}`, import.meta.url);
    const { at, sessions, tokens } = JSON.parse(readFileSync(stored('contents.json'))).sqlite;
    const dir = tempFolder(USERS);
    cpSync(stored('state.db'), join(dir, 'state/state.db'));
    const oidc = [
      OTHER,
      { name: 'work', issuer: 'http://127.0.0.1:29173', clientId: 'gate', allow: { domains: 'example.test' } },
    ];
    const site = await startSite(
      { auth: { ticket: 'company', tokens: true } },
      {
        dir,
        state: 'state',
        clock: () => Date.parse(at),
        tickets: { company: { cookie: 'company', login: 'users', oidc } },
      },
    );
    const bearer = { authorization: `Bearer ${tokens.providerPage}` };
    expect([await seen(site, { cookie: sessions.provider }), await seen(site, bearer)]).toEqual([
      'work ops',
      'work ops',
    ]);
  });
});

it('tokens create asks which provider knows the user, and the token is of that one', async () => {
  const oidc = ['one', 'two'].map((name) => ({ name, issuer: `https://${name}.test`, clientId: 'a', allow: 'anyone' }));
  const [tickets, route] = [{ site: { oidc } }, { auth: { ticket: 'site', tokens: true } }];
  const dir = tempFolder({ ...USERS, 'gate.json': JSON.stringify({ tickets, routes: { ...route, respond: 200 } }) });
  const create = (...flags) =>
    commandInProcess(['tokens', 'create', '-c', join(dir, 'gate.json'), '--user', 'ann', '--expires', '1d', ...flags]);
  expect(await create()).toMatchObject({ code: 1, stderr: expect.stringContaining('--provider (one, two)') });
  const { stdout } = await create('--provider', 'two');
  const site = await startSite(route, { tickets, dir });
  expect(await seen(site, { authorization: `Bearer ${stdout.trim()}` })).toBe('two');
});

describe('check', () => {
  const provider = (keys) => ({ issuer: 'https://id.test', clientId: 'a', allow: 'anyone', ...keys });
  const problems = (ticket, auth) =>
    problemsOf({ tickets: { site: ticket }, routes: { auth: { ticket: 'site', ...auth } } });

  it.each([
    [[{}, {}], 'oidc[1].name: is required'],
    [[{ name: 'a' }, { name: 'a' }], 'oidc[1].name: is also the name'],
    [[{ name: 'staff' }], 'already stands for backends.staff'],
    [[{ name: 'a' }, { name: 'b', allow: undefined }], 'give tickets.site.oidc[1] an allow'],
    [[{ nmae: 'a' }], 'oidc[0].nmae: unknown key'],
    [[], 'must not be empty'],
  ])('says of %j: %s', (list, message) => {
    expect(problems({ oidc: list.map(provider) })).toEqual([expect.stringContaining(message)]);
  });

  it('takes group= where only the provider has groups', () => {
    expect(problems({ login: 'plain', oidc: provider() }, { require: 'group=ops' })).toEqual([]);
  });
});
