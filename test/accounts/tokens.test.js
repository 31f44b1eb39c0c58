import { describe, expect, it } from 'vitest';
import { idOf } from '../../src/accounts/secret-token.ts';
import { mayHaveTokens, waysInto } from '../../src/accounts/token-policies.ts';
import { parseTokenRequest } from '../../src/accounts/token-request.ts';
import { EXTERNAL } from '../support/tickets.js';
import { afterNext, DAY, DIRECTORY, HOUR, MINUTE, openAccounts, provider, SECOND } from './direct.js';

const basic = (backend, realm = 'one') => ({ method: 'basic', backend, realm });
const RECHECKED = { tickets: { t: { timeout: '1h', oidc: provider('one', { recheck: '1m' }) } } };

describe('a token that was just used', () => {
  it.each([
    ['its revocation', {}, async (site, secret) => site.tokens.revoke(await site.user(), idOf(secret))],
    ['a lock', {}, (site) => site.b.set('ann', 'locked')],
    [
      'a removal from a directory',
      { fakes: { b: DIRECTORY } },
      (site) => [site.b.set('ann', 'missing'), site.clock.advance(2 * SECOND)],
    ],
    [
      'a removal from a directory beside a file',
      { fakes: { b: DIRECTORY }, auth: [{ ...basic('c'), ticket: 't', override: 1 }] },
      (site) => [site.b.set('ann', 'missing'), site.clock.advance(2 * SECOND)],
    ],
    [
      'a new entry in a directory',
      { fakes: { b: DIRECTORY } },
      (site) => [site.b.set('ann', { entryId: 'second' }), site.clock.advance(2 * SECOND)],
    ],
  ])('is refused after %s', async (_, keys, happen) => {
    const site = await openAccounts(keys);
    const [secret] = [await site.issue(), await site.issue()];
    expect(await site.token(secret)).toMatchObject({ user: 'ann', factors: 1 });
    await happen(site, secret);
    expect(await site.admits(secret)).toBe(false);
  });

  it('has the groups that its owner has now, after a new password too', async () => {
    const site = await openAccounts();
    site.b.set('ann', { groups: ['ops'] });
    const secret = await site.issue();
    expect((await site.token(secret)).groups).toEqual(['ops']);
    site.b.set('ann', { stamp: 'second' });
    expect((await site.token(secret)).groups).toEqual([]);
  });

  it('counts on no route of another backend, realm or ticket, nor behind a namesake', async () => {
    const auth = [
      basic('b'),
      basic('c'),
      basic('b', 'two'),
      basic(['c', 'b']),
      { ticket: 'u' },
      { ...basic(['c', 'b']), ticket: 't', override: 1 },
    ];
    const tickets = { t: { login: 'b', realm: 'one' }, u: { login: 'c', cookie: 'u' } };
    const site = await openAccounts({ auth, tickets, fakes: { b: { hasRealms: true } } });
    const secret = await site.issue(site.user('ann', 'b', 'one'));
    const verdicts = [];
    for (const at of auth.keys()) verdicts.push(await site.admits(secret, at));
    expect(verdicts).toEqual([true, false, false, false, false, true]);
  });

  it("is refused behind a namesake in the route's realm, although its own file has no realms", async () => {
    const site = await openAccounts({ auth: [basic(['c', 'b'])], fakes: { c: { hasRealms: true } } });
    site.c.set('ann', 'missing');
    const secret = await site.issue();
    expect(await site.admits(secret)).toBe(true);
    site.c.set('ann:one', {});
    expect(await site.admits(secret)).toBe(false);
  });

  it('is refused within two seconds when a directory gains a namesake on its last way in', async () => {
    const site = await openAccounts();
    const backends = { b: site.b, c: site.c, d: site.backend('d', DIRECTORY) };
    const both = site.other({
      backends,
      tickets: { t: { login: ['d', 'b'] } },
      auth: [{ ...basic(['c', 'b']), ticket: 't', override: 1 }],
    });
    both.d.set('ann', 'missing');
    const secret = await both.issue();
    expect(await both.admits(secret)).toBe(true);
    both.d.set('ann', {});
    site.clock.advance(2 * SECOND);
    expect(await both.admits(secret)).toBe(false);
  });

  it('of a provider counts on no route of another ticket', async () => {
    const site = await openAccounts({
      tickets: { t: { oidc: provider('one') }, u: { oidc: provider('two'), cookie: 'u' } },
    });
    const secret = await site.issue(site.guest());
    expect([await site.admits(secret, 0), await site.admits(secret, 1)]).toEqual([true, false]);
  });
});

it('two tokens from a provider keep their own identities', async () => {
  const site = await openAccounts(RECHECKED);
  for (const user of ['ann', 'bob']) expect((await site.token(await site.issue(site.guest({ user })))).user).toBe(user);
});

it('a token can be revoked after a new password', async () => {
  const site = await openAccounts();
  const secret = await site.issue();
  site.b.set('ann', { stamp: 'second' });
  await site.tokens.revoke(await site.user(), idOf(secret));
  expect(await site.admits(secret)).toBe(false);
});

it('a directory is asked for an answer that is at most two seconds old', async () => {
  const site = await openAccounts({ fakes: { b: DIRECTORY } });
  const secret = await site.issue();
  const ages = [];
  site.b.lookup = async (_user, _realm, { created }) => void ages.push(site.clock() - created);
  await site.token(secret);
  expect(ages[0]).toBe(2 * SECOND);
});

describe('the next holder of a name', () => {
  it('gets no token whose gap a request has found, and neither sees nor revokes it', async () => {
    const site = await openAccounts();
    const secret = await site.issue();
    site.b.set('ann', 'missing');
    await site.token(secret);
    await site.logs('tokens are refused and kept');
    site.b.set('ann', { stamp: 'second' });
    await site.tokens.revoke(await site.user(), idOf(secret));
    expect([await site.admits(secret), await site.tokens.of(await site.user())]).toEqual([false, []]);
    site.b.set('ann', {});
    expect(await site.admits(secret)).toBe(true);
  });

  it('gets no token whose gap only this process has seen', async () => {
    const site = await openAccounts();
    const secret = await site.issue();
    site.b.history.add('ann:', { type: 'removed', at: site.clock(), stamp: 'first' });
    site.b.set('ann', { stamp: 'second' });
    expect(await site.admits(secret)).toBe(false);
  });

  it('in the only realm of a file gets no token of 0.1.0 whose gap a request has found', async () => {
    const site = await openAccounts({ auth: [basic('b')], tickets: {}, fakes: { b: { hasRealms: true } } });
    const token = { id: idOf('tgt_old'), user: 'ann', backend: 'b', created: 0, expires: site.clock() + DAY };
    await site.state.tokens.add(token);
    site.b.set('ann', 'missing');
    await site.token('tgt_old');
    await site.logs('tokens are refused and kept');
    site.b.set('ann', { stamp: 'second' });
    expect(await site.admits('tgt_old')).toBe(false);
  });

  it('in an unrelated file at the same path gets no token, not even one of 0.1.0', async () => {
    const site = await openAccounts();
    const secret = await site.issue();
    await site.state.tokens.add({
      id: idOf('tgt_old'),
      user: 'ann',
      backend: 'b',
      created: 0,
      expires: site.clock() + DAY,
    });
    await site.token('tgt_old');
    await expect.poll(() => site.state.tokens.find(idOf('tgt_old')), { interval: 5 }).toHaveProperty('source');
    site.b.lines = ['z'];
    site.b.set('ann', { stamp: 'second' });
    expect([await site.admits(secret), await site.admits('tgt_old')]).toEqual([false, false]);
  });

  it('in a directory without ids gets no token after a gap', async () => {
    const site = await openAccounts({ fakes: { b: DIRECTORY } });
    site.b.set('ann', { entryId: undefined });
    const secret = await site.issue();
    site.b.history.add('ann:', { type: 'removed', at: site.clock.advance(1) });
    expect(await site.admits(secret)).toBe(false);
  });

  it('in a copy of the file at a new place gets no token, where no id vouches for the copy', async () => {
    // The original must exist on disk, or it counts as moved.
    const site = await openAccounts({ fakes: { b: { path: import.meta.filename } } });
    const [own, other] = [await site.issue(), await site.issue(site.user('bob'))];
    site.clock.advance(MINUTE);
    const traits = (realm) => ({ ...site.b.traits(realm), file: { path: '/copy', realPath: '/copy' } });
    const copy = site.other({ backends: { b: site.backend('b', { traits }) } });
    copy.b.set('ann', { stamp: 'second' });
    await copy.register.save();
    expect([await copy.admits(own), await copy.admits(other)]).toEqual([false, true]);
  });

  it('in a file that is older than a token does not get it', async () => {
    const site = await openAccounts();
    await site.register.save();
    site.clock.advance(MINUTE);
    const secret = await site.issue();
    site.clock.advance(-1);
    site.b.set('ann', { stamp: 'earlier' });
    expect(await site.admits(secret)).toBe(false);
  });

  it('gets no token that was being stored as the name passed on', async () => {
    const site = await openAccounts();
    afterNext(site.state.sources, 'read', () => site.b.set('ann', { stamp: 'second' }));
    expect(await site.admits(await site.issue())).toBe(false);
  });

  it.each([
    ['the same DN on the same server', ['ldap', 'more'], 'cn=ann', 'x', false],
    ['the same DN on another server', ['new'], 'cn=ann', 'x', true],
    ['another DN on the same server', ['ldap'], 'uid=ann', 'x', true],
    ['another DN, where no id vouches for it', ['ldap', 'more'], 'uid=ann', undefined, false],
  ])('is told by %s, when a directory has new settings', async (_, addresses, dn, id, isAdmitted) => {
    const site = await openAccounts({ fakes: { b: { addresses: ['ldap', 'old'] } }, ids: { b: id } });
    site.b.set('ann', { dn: 'cn=ann' });
    const secret = await site.issue();
    site.clock.advance(MINUTE);
    const b = site.backend('b', { addresses, kind: 'new' });
    b.set('ann', { dn, entryId: 'second' });
    expect(await site.other({ backends: { b } }).admits(secret)).toBe(isAdmitted);
  });
});

it.each([
  ['another file', 'b', { path: '/new' }, undefined, false],
  ['an empty file', 'b', { path: '/new', lines: [] }, undefined, false],
  ['the same file under a new name', 'd', { path: '/b' }, undefined, false],
  ['the same file under a new name, with an id', 'd', { path: '/b' }, 'x', true],
  ['another file under a new name, with an id', 'd', { path: '/new' }, 'x', false],
])('a token meets %s', async (_, name, properties, id, isAdmitted) => {
  const site = await openAccounts();
  const secret = await site.issue();
  const later = site.other({
    backends: { [name]: site.backend(name, properties) },
    ids: { [name]: id },
    tickets: { t: { login: name } },
  });
  await later.register.save();
  expect(await later.admits(secret)).toBe(isAdmitted);
});

it('a token does not pass to a second backend with an id that reads the same file', async () => {
  const site = await openAccounts({ fakes: { c: { path: '/b' } }, ids: { c: 'x' }, auth: [basic('b'), basic('c')] });
  const secret = await site.issue();
  expect([await site.admits(secret, 0), await site.admits(secret, 1)]).toEqual([true, false]);
});

it.each([
  ['one', undefined, [true, false]],
  ['two', undefined, [false, true]],
  ['one two', undefined, [true, false]],
  ['one two', 'two', [false, true]],
  ['one', 'two', [true, false]],
  ['one two', 'three', [false, false]],
])(
  'a token of 0.1.0, whose name is in the realms "%s" and whose page has %s, counts in one realm at most',
  async (realms, page, expected) => {
    const tickets = { u: { login: 'c', realm: 'one', cookie: 'u' }, ...(page && { t: { login: 'b', realm: page } }) };
    const site = await openAccounts({
      auth: [basic('b'), basic('b', 'two')],
      tickets,
      fakes: { b: { hasRealms: true } },
    });
    site.b.set('ann', 'missing');
    for (const realm of realms.split(' ')) site.b.set(`ann:${realm}`, {});
    await site.state.tokens.add({
      id: idOf('tgt_old'),
      user: 'ann',
      backend: 'b',
      created: 0,
      expires: site.clock() + DAY,
    });
    expect([await site.admits('tgt_old', 0), await site.admits('tgt_old', 1)]).toEqual(expected);
  },
);

it('a token of 0.1.0 counts for neither of two namesakes who both have a page', async () => {
  const tickets = { t: { login: 'b', realm: 'one' }, u: { login: 'b', realm: 'two', cookie: 'u' } };
  const site = await openAccounts({ tickets, fakes: { b: { hasRealms: true } } });
  await site.state.tokens.add({
    id: idOf('tgt_old'),
    user: 'ann',
    backend: 'b',
    created: 0,
    expires: site.clock() + DAY,
  });
  expect([await site.admits('tgt_old', 0), await site.admits('tgt_old', 1)]).toEqual([false, false]);
});

it('a token of 0.1.0 does not pass to a namesake in another realm when its owner leaves', async () => {
  const site = await openAccounts({
    auth: [basic('b'), basic('b', 'two')],
    tickets: {},
    fakes: { b: { hasRealms: true } },
  });
  await site.state.tokens.add({
    id: idOf('tgt_old'),
    user: 'ann',
    backend: 'b',
    created: 0,
    expires: site.clock() + DAY,
  });
  site.b.set('ann:one', 'missing');
  site.b.history.add('ann:one', { type: 'removed', at: site.clock(), stamp: 'first' });
  expect(await site.admits('tgt_old', 1)).toBe(false);
});

it('a user may have 100 tokens, and no more', async () => {
  const site = await openAccounts();
  for (let count = 0; count < 100; count++) await site.issue();
  await expect(site.issue()).rejects.toThrow('A user may have 100 tokens');
});

describe('a token of someone whom a provider rechecks', () => {
  it.each([
    [undefined, 61 * MINUTE],
    ['2h', 121 * MINUTE],
  ])('with the tokenGrace %s lapses on time, until they are confirmed', async (tokenGrace, lapse) => {
    const site = await openAccounts({
      tickets: { t: { timeout: '1h', oidc: provider('one', { recheck: '1m', tokenGrace }) } },
    });
    const secret = await site.issue(site.guest());
    site.clock.advance(lapse - 1);
    expect(await site.admits(secret)).toBe(true);
    site.clock.advance(1);
    expect(await site.admits(secret)).toBe(false);
    await site.tokens.confirm(site.guest());
    expect(await site.admits(secret)).toBe(true);
  });

  it('is suspended within two seconds, comes back only if it holds no more than they do, and else ends', async () => {
    const site = await openAccounts(RECHECKED);
    const secrets = [await site.issue(site.guest({ groups: ['ops'] })), await site.issue(site.guest())];
    const admitted = () => Promise.all(secrets.map((secret) => site.admits(secret)));
    expect(await admitted()).toEqual([true, true]);
    await site.tokens.suspend(site.guest());
    site.clock.advance(2 * SECOND);
    expect(await admitted()).toEqual([false, false]);
    await site.tokens.confirm(site.guest());
    expect(await admitted()).toEqual([false, true]);
    await site.tokens.endOutgrown(site.guest());
    expect((await site.tokens.of(site.guest())).map(({ id }) => id)).toEqual([idOf(secrets[1])]);
  });
});

it.each([
  ['a provider', RECHECKED, (site) => site.guest()],
  ['a backend that confirms nobody', { fakes: { b: { canConfirm: false } } }, (site) => site.user()],
])('a token from %s must expire within 90 days', async (_, keys, who) => {
  const site = await openAccounts(keys);
  for (const expires of ['never', '2161h'])
    await expect(site.issue(who(site), { expires })).rejects.toThrow('must expire');
});

it.each([
  [{ methods: ['basic'] }, 1],
  [{ methods: [] }, 1],
  [{ methods: ['basic'], ticket: {} }, 1],
  [{ methods: [], ticket: {} }, 0],
])("under %j, a policy's backends are %d way in for tokens", (policy, count) => {
  expect(waysInto({ backends: ['b'], ...policy })).toHaveLength(count);
});

it('a token has the limits that were wished for', () => {
  const wishes = { name: ' a ', path: '/api', methods: 'GET, PUT', expires: '1h' };
  expect(parseTokenRequest(wishes, 5, true)).toEqual({
    label: 'a',
    path: '/api',
    methods: ['GET', 'PUT', 'HEAD'],
    expires: 5 + HOUR,
  });
});

it.each(['a\u001b[2Jb', 'a\nb'])('a token cannot be named %j', (name) => {
  expect(() => parseTokenRequest({ name }, 5, true)).toThrow('must not contain control characters');
});

it("someone who has a token cannot revoke another person's", async () => {
  const site = await openAccounts();
  const [, foreign] = [await site.issue(), await site.issue(site.user('bob'))];
  await site.tokens.revoke(await site.user(), idOf(foreign));
  expect(await site.admits(foreign)).toBe(true);
});

it('tokens are not offered where the routes take only sessions', async () => {
  const { config, named } = await openAccounts({ routes: { auth: { ticket: 't' }, respond: 200 } });
  expect(mayHaveTokens(config, named().source)).toBe(false);
});

it('tokens are offered for the backends, realms and pages of the routes that take them', async () => {
  const { config, sources } = await openAccounts({
    fakes: { b: { hasRealms: true } },
    tickets: { t: { login: 'b', realm: 'one' }, u: { login: ['b', 'c'], realm: 'two' }, v: EXTERNAL, w: EXTERNAL },
    auth: [{ ticket: 't' }, { ticket: 'v' }],
  });
  expect(sources.all.filter((source) => mayHaveTokens(config, source)).map(({ label }) => label)).toEqual([
    'b/one',
    'v',
  ]);
});
