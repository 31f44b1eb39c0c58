import { realpathSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { RULES } from '../../../src/accounts/owner-status.ts';
import { idOf } from '../../../src/accounts/secret-token.ts';
import { EXTERNAL } from '../../support/tickets.js';
import { afterNext, HOUR, openAccounts, provider, SECOND } from '../direct.js';

const keyOf = async (site) => site.register.bindingOf((await site.user()).source).source.key;

describe('a site can list and end', () => {
  const OTHER_PAGE = { tickets: { u: { login: 'b' } } };

  it.each([
    ['a token of 0.1.0 of its backend', { backend: 'b' }, true],
    ['a token of 0.1.0 of another backend', { backend: 'x', ticket: 't' }, false],
    ['a session of 0.1.0 of its ticket', { ticket: 't' }, true],
    ['a session of 0.1.0 of another ticket', { ticket: 'x' }, false],
  ])('%s: %#', async (_, record, isOwn) => expect((await openAccounts()).owners.isOfThisSite(record)).toBe(isOwn));

  it.each([
    ['its sessions', 'signIn', {}, true],
    ['tokens', 'issue', OTHER_PAGE, true],
    [
      'sessions of any page, if it has none',
      'signIn',
      { tickets: {}, auth: [{ method: 'basic', backend: 'b', realm: 'r' }] },
      true,
    ],
    ["sessions of the other's page", 'signIn', OTHER_PAGE, false],
  ])('in a file that another site has too, %s: %#', async (_, make, keys, isOwn) => {
    const site = await openAccounts();
    await site[make]();
    const other = site.other({ ...keys, location: '/' });
    await other.register.save();
    const [record] = [...(await site.state.sessions.list()), ...(await site.state.tokens.list())];
    expect(other.owners.isOfThisSite(record)).toBe(isOwn);
  });
});

it.each([
  ['another machine', 'elsewhere', true],
  ['this machine', hostname(), false],
])('an empty file stands in for that of a site on %s: %#', async (_, host, isOwn) => {
  const site = await openAccounts();
  await site.issue();
  const text = await site.state.sources.read();
  await site.state.sources.swap(text, text.replaceAll(`"host":"${hostname()}"`, `"host":"${host}"`));
  const command = site.other({ backends: { b: site.backend('b', { path: '/empty', lines: [] }) }, location: '/' });
  await command.register.refreshFor();
  expect((await site.state.tokens.list()).map((token) => command.owners.isOfThisSite(token))).toEqual([isOwn]);
});

describe('a source that a site does not have', () => {
  const RECORD = { user: 'ann', backend: 'b', source: 'key0' };
  const ELSEWHERE = { host: 'elsewhere', location: '/nowhere/gate.yaml' };
  const EMPTY = { lines: [] };

  /** Registers a source for each list of namings. Unless it says otherwise, a naming is that of this site's `b`. */
  async function beside(namings, b) {
    const site = await openAccounts({ fakes: { b } });
    const own = { host: hostname(), location: realpathSync(site.folder), name: 'backends.b', realm: '', at: 0 };
    const sources = namings.map((names, at) => ({
      key: `key${at}`,
      names: names.map((naming) => ({ ...own, ...naming })),
      places: [],
      earlier: [],
    }));
    await site.state.sources.swap(undefined, JSON.stringify({ salt: 'salt', sources, heirs: {} }));
    await site.register.save();
    return site;
  }

  it.each([
    ['here', {}, true],
    ['in a site that has moved', { location: ELSEWHERE.location }, true],
    ['in a site of another machine', ELSEWHERE, false],
    ['in another realm', { realm: 'other' }, false],
  ])('may be an earlier form of the one whose name it had %s: %#', async (_, naming, expected) => {
    const { register, named } = await beside([[naming]]);
    expect(register.mayHaveBeen(named().source, RECORD)).toBe(expected);
  });

  it.each([
    ['it had the name here and elsewhere', [[{}, ELSEWHERE]], {}, true],
    ['it had another name here', [[{ name: 'backends.x' }]], {}, false],
    ['the site has a file of that name', [[ELSEWHERE]], {}, false],
    ['an empty file has its name', [[ELSEWHERE]], EMPTY, true],
    ['an empty file has its name, in another realm', [[{ ...ELSEWHERE, realm: 'other' }]], EMPTY, false],
    ['an empty file has a name that two sources had', [[ELSEWHERE], [ELSEWHERE]], EMPTY, false],
  ])('has records that the site can end, if %s: %#', async (_, namings, b, expected) => {
    expect((await beside(namings, b)).owners.isOfThisSite(RECORD)).toBe(expected);
  });

  it.each([
    ['it was here', [{ name: 'backends.x' }, ELSEWHERE], {}, true],
    ['an empty file has its name', [ELSEWHERE], EMPTY, true],
    ['the site has a file of that name', [ELSEWHERE], {}, false],
    ['it was elsewhere under another name', [{ ...ELSEWHERE, name: 'backends.x' }], {}, false],
  ])('has events that the site can read, if %s: %#', async (_, names, b, expected) => {
    const { register } = await beside([names], b);
    expect([register.keysOf().includes(RECORD.source), register.keysOf([])]).toEqual([expected, []]);
  });
});

it("a site can end its own tokens that a stranger's copy of the file has seen, and none of the stranger's", async () => {
  const site = await openAccounts({ fakes: { b: { path: import.meta.filename } } });
  const stranger = site.other({ backends: { b: site.backend('b', { path: site.b.path }) }, location: '/' });
  const { traits } = stranger.b;
  stranger.b.traits = () => ({ ...traits.call(stranger.b, ''), file: { path: '/copy', realPath: '/copy' } });
  for (const { register } of [site, stranger]) await register.save();
  Object.assign(stranger.b, { lines: ['z'] }).set('ann', {});
  for (const { register } of [stranger, site]) await register.save();
  const { source, place, strangers } = site.register.bindingOf((await site.user()).source);
  const [here, there] = [place.key, ...strangers];
  const seen = { seen: 1 };
  const trails = [
    { [here]: seen, [there]: seen },
    { [here]: seen, [there]: {} },
    { [here]: {}, [there]: seen },
  ];
  const verdicts = trails.map((places) => site.owners.isOfThisSite({ backend: 'b', source: source.key, places }));
  expect(verdicts).toEqual([true, true, false]);
});

it('a file stays replaced while the store has not been told', async () => {
  const site = await openAccounts();
  const secret = await site.issue();
  Object.assign(site.b, { lines: ['z'] }).set('ann', { stamp: 'second' });
  await site.register.refreshFor();
  site.clock.advance(10 * SECOND);
  expect(await site.admits(secret)).toBe(false);
});

it('a file stays replaced when the first attempt to tell the store loses a race', async () => {
  const site = await openAccounts();
  const secret = await site.issue();
  Object.assign(site.b, { lines: ['z'] }).set('ann', { stamp: 'second' });
  const { sources } = site.state;
  const text = await sources.read();
  afterNext(sources, 'read', () => sources.swap(text, `${text} `));
  await site.register.save();
  expect(await site.admits(secret)).toBe(false);
});

it("a session of 0.1.0 from a page does not pass to a provider that has taken the page's place", async () => {
  const site = await openAccounts({ tickets: { t: { oidc: provider('one') } } });
  await site.state.sessions.add({
    id: idOf('old'),
    user: 'ann',
    ticket: 't',
    created: site.clock(),
    expires: site.clock() + SECOND,
  });
  expect(await site.admits('old')).toBe(false);
});

it('nobody stands in a file that was never seen with entries', async () => {
  const site = await openAccounts({ fakes: { b: { lines: [] } } });
  const record = { user: 'ann', created: 0 };
  const finding = await site.owners.ask((await site.user()).source, record, { rules: RULES.token, freshSince: 0 });
  expect(finding.judge(record).isValid).toBe(false);
});

it('a file that becomes another source is known at once', async () => {
  const site = await openAccounts();
  const secret = await site.signIn();
  Object.assign(site.b, { path: '/new' }).set('bob', {});
  expect(await site.admits(secret)).toBe(false);
});

it('a directory that another gateway has entered first is recognised within ten seconds', async () => {
  const site = await openAccounts({ fakes: { b: { addresses: ['ldap'] } } });
  await site.register.refreshFor();
  const other = site.other();
  await other.register.save();
  site.clock.advance(10 * SECOND);
  await site.register.refreshFor();
  expect(await keyOf(site)).toBe(await keyOf(other));
});

it('two gateways that enter a source at once agree on its key', async () => {
  const site = await openAccounts();
  const other = site.other();
  afterNext(site.state.sources, 'read', () => other.register.save());
  await site.register.save();
  expect(await keyOf(site)).toBe(await keyOf(other));
});

it('a gateway marks its places as in use every hour, so that their factors are kept', async () => {
  const site = await openAccounts();
  await site.register.save();
  site.clock.advance(HOUR);
  await site.register.save();
  expect(JSON.parse(await site.state.sources.read()).sources[0].places[0].seen).toBe(site.clock());
});

it('a damaged register is an outage', async () => {
  const site = await openAccounts();
  const secret = await site.signIn();
  await site.state.sources.swap(await site.state.sources.read(), '{');
  await expect(site.other().session(secret)).rejects.toMatchObject({ code: 'state-unavailable' });
});

it.each([
  ['page with another key', EXTERNAL, { ...EXTERNAL, keys: `${EXTERNAL.keys}, or another` }],
  ['page at another address', EXTERNAL, { ...EXTERNAL, authUrl: 'https://other.test/' }],
  [
    'provider with another client',
    { oidc: provider(undefined, { clientId: 'a' }) },
    { oidc: provider(undefined, { clientId: 'b' }) },
  ],
  [
    'provider with another claim for names',
    { oidc: provider('one') },
    { oidc: provider('one', { claims: { user: 'email' } }) },
  ],
])("another site's %s has other people", async (_, one, other) => {
  const site = await openAccounts({ tickets: { t: one } });
  const secret = await site.signIn(site.guest());
  const open = (t) => site.other({ tickets: { t }, location: join(site.folder, 'users') });
  expect([await open(other).admits(secret), await open(one).admits(secret)]).toEqual([false, true]);
});
