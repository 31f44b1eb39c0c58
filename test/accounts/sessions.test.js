import { describe, expect, it } from 'vitest';
import { fingerprint } from '../../src/accounts/seal.ts';
import { idOf, isToken, newToken } from '../../src/accounts/secret-token.ts';
import { EXTERNAL } from '../support/tickets.js';
import { afterNext, DIRECTORY, HOUR, MINUTE, OPERATOR, openAccounts, provider, REQUEST, SECOND } from './direct.js';

const login = (backends, keys) => ({ tickets: { t: { login: backends, ...keys } } });
const admitted = (site, secrets) => Promise.all(secrets.map((secret) => site.admits(secret)));

describe('a session that was just used', () => {
  it.each([
    ['its timeout', login('b', { timeout: '1h' }), (site) => site.clock.advance(HOUR)],
    [
      'its timeout, in a directory',
      { ...login('b', { timeout: '10s' }), fakes: { b: DIRECTORY } },
      (site) => site.clock.advance(10 * SECOND),
    ],
    ['a sign-out', {}, (site, secret) => site.sessions.signOut(['unknown', secret])],
    ['a new password', {}, (site) => site.b.set('ann', { stamp: 'second' })],
    ['a lock', {}, (site) => site.b.set('ann', 'locked')],
    [
      'a new password in a directory',
      { fakes: { b: DIRECTORY } },
      (site) => [site.b.set('ann', { stamp: 'second' }), site.clock.advance(30 * SECOND)],
    ],
    [
      'the word of a backend that confirms nobody',
      { fakes: { b: { canConfirm: false } } },
      (site) => site.b.set('ann', 'missing'),
    ],
  ])('is refused after %s', async (_, keys, happen) => {
    const site = await openAccounts(keys);
    const secret = await site.signIn();
    expect(await site.admits(secret)).toBe(true);
    await happen(site, secret);
    expect(await site.admits(secret)).toBe(false);
  });

  it('has the groups that its owner has now', async () => {
    const site = await openAccounts();
    site.b.set('ann', { groups: ['ops'] });
    const secret = await site.signIn();
    expect(await site.session(secret)).toMatchObject({ user: 'ann', groups: ['ops'], factors: 1, source: 'b' });
    site.b.set('ann', {});
    expect((await site.session(secret)).groups).toEqual([]);
  });

  it("is refused after a new password that comes together with a change of someone else's profile", async () => {
    const site = await openAccounts({ fakes: { b: { writable: true } } });
    const secret = await site.signIn();
    expect(await site.admits(secret)).toBe(true);
    await site.people.set(site.named('bob'), { name: 'Bob' }, OPERATOR);
    site.b.set('ann', { stamp: 'second' });
    expect(await site.admits(secret)).toBe(false);
  });

  it('is refused once an earlier backend has the name', async () => {
    const site = await openAccounts(login(['c', 'b']));
    site.c.set('ann', 'missing');
    const secret = await site.signIn();
    expect(await site.admits(secret)).toBe(true);
    site.c.set('ann', {});
    expect(await site.admits(secret)).toBe(false);
  });

  it.each([
    [{}, {}],
    [{ id: 'one' }, {}],
    [{ id: 'one' }, { id: 'two' }],
    [{}, { id: 'two' }],
  ])('with a ticket %j is refused by another with %j', async (one, two) => {
    for (const kind of [{ login: 'b' }, EXTERNAL]) {
      const site = await openAccounts({ tickets: { t: { ...kind, ...one }, u: { ...kind, ...two, cookie: 'u' } } });
      const secret = await site.signIn(kind.login ? site.user() : site.guest());
      expect([await site.admits(secret, 't'), await site.admits(secret, 'u')]).toEqual([true, false]);
    }
  });
});

it.each([
  ['a shorter timeout', login('b', { timeout: '30m' }), 30 * MINUTE, false],
  ['a longer timeout', login('b', { timeout: '2h' }), HOUR, false],
  ['a page for another backend', login('c'), 0, false],
  ['a page without backends', { tickets: { t: EXTERNAL } }, 0, false],
  ['a new name and the same id', { tickets: { u: { login: 'b', id: 'x' } } }, 0, true],
  ['the same name and no id', login('b'), 0, true],
])('a session meets a ticket with %s', async (_, changes, wait, isAdmitted) => {
  const site = await openAccounts(login('b', { timeout: '1h', id: 'x' }));
  const secret = await site.signIn();
  site.clock.advance(wait);
  expect(await site.other(changes).admits(secret)).toBe(isAdmitted);
});

it('a session does not pass to a namesake when its page is given another realm', async () => {
  const auth = [{ ticket: 't' }, { method: 'basic', backend: 'b', realm: 'one' }];
  const site = await openAccounts({ ...login('b', { realm: 'one' }), auth, fakes: { b: { hasRealms: true } } });
  const secret = await site.signIn(site.user('ann', 'b', 'one'));
  expect([await site.admits(secret), await site.other(login('b', { realm: 'two' })).admits(secret)]).toEqual([
    true,
    false,
  ]);
});

it('a session follows its ticket to a new name, and is refused by the one that gets the old name', async () => {
  const [one, two] = ['one', 'two'].map((id) => ({ id, cookie: id, oidc: provider(id, { name: undefined }) }));
  const site = await openAccounts({ tickets: { t: one } });
  const secret = await site.signIn(site.guest());
  const later = site.other({ tickets: { t: two, u: one } });
  expect([await later.admits(secret, 't'), await later.admits(secret, 'u')]).toEqual([false, true]);
});

it('a session does not follow its provider to another ticket', async () => {
  const oidc = [provider('one', { id: 'x' })];
  const site = await openAccounts({ tickets: { t: { oidc } } });
  const secret = await site.signIn(site.guest());
  expect([await site.admits(secret), await site.other({ tickets: { u: { oidc } } }).admits(secret)]).toEqual([
    true,
    false,
  ]);
});

it('a session is refused if its owner leaves while the backend answers', async () => {
  const site = await openAccounts();
  const secret = await site.signIn();
  afterNext(site.b, 'lookup', () => site.b.set('ann', 'missing'));
  expect(await site.admits(secret)).toBe(false);
});

it('a gap that a request has found ends the session for other gateways too', async () => {
  const site = await openAccounts();
  const secret = await site.signIn();
  site.b.set('ann', 'missing');
  await site.session(secret);
  await site.logs('sessions are refused and kept');
  site.clock.advance(2 * MINUTE);
  site.b.set('ann', {});
  expect(await site.other().admits(secret)).toBe(false);
});

it('beyond maxSessions the oldest of the account end, and none of a namesake', async () => {
  const site = await openAccounts({ ...login(['b', 'c']), maxSessions: 2 });
  const secrets = [];
  for (const backend of 'cbbbb') {
    secrets.push(await site.signIn(site.user('ann', backend)));
    site.clock.advance(1);
  }
  const kept = (await site.state.sessions.list()).map(({ id }) => id);
  expect(secrets.map((secret) => kept.includes(idOf(secret)))).toEqual([true, false, false, true, true]);
});

it("someone's list has the sessions of one ticket, and none of an earlier holder of the name", async () => {
  const site = await openAccounts({ tickets: { t: { login: 'b' }, u: { login: 'b', cookie: 'u' } } });
  await site.signIn();
  site.b.set('ann', { stamp: 'second' });
  const [own] = [await site.signIn(), await site.signIn(site.user(), 'u')];
  expect((await site.sessions.of(site.pages.t, await site.user())).map(({ id }) => id)).toEqual([idOf(own)]);
});

describe('a renewal', () => {
  it('ends the old token, and keeps the end of the session and the time of a proof', async () => {
    const site = await openAccounts(login('b', { timeout: '1h' }));
    const [who, began] = [await site.user(), site.clock()];
    const first = await site.signIn();
    site.clock.advance(MINUTE);
    const second = await site.sessions.renew(first, { factors: 1, provedAt: began }, who);
    expect(await site.session(second)).toMatchObject({ factors: 1, provedAt: began });
    const third = await site.sessions.renew(second, { factors: 2 }, who);
    expect(await site.session(third)).toMatchObject({ factors: 2, provedAt: began + MINUTE });
    expect([await site.sessions.renew(first, { factors: 2 }, who), ...(await admitted(site, [first, second]))]).toEqual(
      [undefined, false, false],
    );
    site.clock.advance(59 * MINUTE);
    expect(await site.admits(third)).toBe(false);
  });

  it('does not outlive a revocation that overtakes it', async () => {
    const site = await openAccounts();
    const secret = await site.signIn();
    afterNext(site.state.sessions, 'find', () => site.state.sessions.remove([idOf(secret)]));
    expect(await site.sessions.renew(secret, { factors: 2 }, await site.user())).toBeUndefined();
    expect(await site.state.sessions.list()).toEqual([]);
  });
});

describe('a session of 0.1.0', () => {
  async function oldSession(keys, fields) {
    const site = await openAccounts(keys);
    const created = site.clock();
    const session = { id: idOf('old'), user: 'ann', backend: 'b', ticket: 't', created, expires: created + HOUR };
    await site.state.sessions.add({ ...session, fingerprint: fingerprint('old', 'first'), ...fields });
    return site;
  }

  it.each([
    ['first', true],
    ['second', false],
  ])('with the password %s is admitted: %s', async (stamp, isAdmitted) => {
    const site = await oldSession();
    site.b.set('ann', { stamp });
    expect(await site.admits('old')).toBe(isAdmitted);
  });

  it('is tied to its source and its entry when it is used', async () => {
    const site = await oldSession();
    await site.session('old');
    const tied = {
      source: site.register.bindingOf((await site.user()).source).source.key,
      entries: [expect.anything()],
    };
    await expect.poll(() => site.state.sessions.find(idOf('old')), { interval: 5 }).toMatchObject(tied);
  });

  it.each([
    ['one', true],
    ['two', false],
  ])('of an htdigest file is of the realm of its page, and not of %#', async (realm, isAdmitted) => {
    const tickets = { u: { login: 'b', realm: 'two', cookie: 'u' }, t: { login: 'b', realm: 'one' } };
    const site = await oldSession({ tickets, fakes: { b: { hasRealms: true } } });
    for (const other of ['one', 'two']) if (other !== realm) site.b.set(`ann:${other}`, 'missing');
    expect(await site.admits('old', 't')).toBe(isAdmitted);
  });

  it('is signed out before any site has claimed it', async () => {
    const site = await oldSession({}, { provider: 'unclaimed' });
    await site.sessions.signOut(['old']);
    expect(await site.state.sessions.list()).toEqual([]);
  });
});

it.each([
  ['its backend is another source', (site) => ({ backends: { b: site.backend('b', { path: '/new' }) } })],
  ['its ticket has another name', () => ({ tickets: { u: { login: 'b' } } })],
  ['another site uses the same file', () => ({ location: '/' })],
  [
    'a command elsewhere knows only the store',
    () => ({ location: '/', backends: {}, tickets: {}, routes: { auth: 'none', respond: 200 } }),
  ],
])('a sign-out ends a session although %s', async (_, changesOf) => {
  const site = await openAccounts();
  const secret = await site.signIn();
  const other = site.other(changesOf(site));
  await other.register.save();
  await other.sessions.signOut([secret]);
  expect(await site.admits(secret)).toBe(false);
});

it("a sign-out ends a provider's session whose ticket was renamed, although another site has the provider too", async () => {
  const oidc = [provider('one')];
  const site = await openAccounts({ tickets: { t: { id: 'x', oidc } } });
  const secret = await site.signIn(site.guest());
  await site.other({ location: '/' }).register.save();
  const renamed = site.other({ tickets: { u: { id: 'x', oidc } } });
  await renamed.register.save();
  expect(await renamed.admits(secret)).toBe(true);
  await renamed.sessions.signOut([secret]);
  expect(await renamed.admits(secret)).toBe(false);
});

describe('a session from a provider', () => {
  const providers = (one, two) => ({ tickets: { t: { oidc: [provider('one', one), provider('two', two)] } } });

  it('ends when its owner signs in with less, and not when a namesake does', async () => {
    const site = await openAccounts(providers());
    const owners = [
      [['a', 'b'], 'one'],
      [['a'], 'one'],
      [['a', 'b'], 'two'],
    ];
    const secrets = await Promise.all(owners.map(([groups, label]) => site.signIn(site.guest({ groups }, label))));
    await site.sessions.endOutgrown(site.guest({ groups: ['a'] }, 'one'));
    expect(await admitted(site, secrets)).toEqual([false, true, true]);
  });

  it('has a name that matches in any letter case only if that is an address', async () => {
    const site = await openAccounts(providers({}, { claims: { user: 'email' } }));
    const identities = ['one', 'two'].map(async (label) => site.session(await site.signIn(site.guest({}, label))));
    expect((await Promise.all(identities)).map(({ isAddress }) => isAddress)).toEqual([undefined, true]);
  });

  it('is refused once allow does not cover its owner, who can still end it', async () => {
    const site = await openAccounts(providers());
    const secret = await site.signIn(site.guest());
    const strict = site.other(providers({ allow: { users: 'bob' } }));
    expect([await strict.admits(secret), (await strict.sessions.of(strict.pages.t, strict.guest())).length]).toEqual([
      false,
      1,
    ]);
  });

  it.each([
    [{ name: 'renamed' }, true],
    [{ clientId: 'new' }, true],
    [{ name: 'renamed', clientId: 'new' }, false],
  ])('stays with its own entry among those of one issuer, after %j: %s', async (change, isAdmitted) => {
    const issuer = 'https://one.test/';
    const site = await openAccounts({
      tickets: { t: { id: 'x', oidc: [provider('two', { issuer }), provider('one')] } },
    });
    const secret = await site.signIn(site.guest({}, 'one'));
    const later = site.other({
      tickets: { t: { id: 'x', oidc: [provider('two', { issuer }), provider('one', change)] } },
    });
    expect((await later.session(secret))?.source).toBe(isAdmitted ? (change.name ?? 'one') : undefined);
  });

  it.each([
    [{ amr: ['mfa'], acr: [] }, { amr: 'mfa' }, 2],
    [{ amr: ['pwd'], acr: ['mfa'] }, { amr: 'mfa' }, 1],
    [{ amr: ['mfa'], acr: [] }, undefined, 1],
    [undefined, { amr: 'mfa' }, 1],
  ])('with %j, where the configuration now names %j, has %d factors', async (assurance, secondFactor, factors) => {
    const site = await openAccounts(providers({ secondFactor: { amr: 'mfa', acr: 'mfa' } }));
    const secret = await site.signIn({ ...site.guest(), assurance });
    expect((await site.other(providers({ secondFactor })).session(secret)).factors).toBe(factors);
  });

  it.each([
    [{ subject: 'ann' }, [0]],
    [{ subject: 's' }, [1, 2, 3]],
    [{ subject: 's', sid: 'a' }, [1, 3]],
    [{ sid: 'a' }, [0, 1]],
    [{}, []],
  ])('is named by a logout token with %j', async (ids, expected) => {
    const site = await openAccounts(providers());
    const grants = [
      { subject: 'ann', sid: 'a' },
      { subject: 's', sid: 'a' },
      { subject: 's', sid: 'b' },
      { subject: 's' },
    ];
    const all = [];
    for (const grant of grants) all.push(idOf(await site.signIn({ ...site.guest(), grant })));
    await site.signIn({ ...site.guest({}, 'two'), grant: grants[1] });
    const named = await site.sessions.namedBy(ids, [site.guest().source.oidc]);
    expect(named.map(({ id }) => all.indexOf(id)).sort()).toEqual(expected);
  });
});

it('upstreams are told a label of its own for each source', async () => {
  const tickets = {
    t: { login: 'b', realm: 'one' },
    c: { ...EXTERNAL, cookie: 'c' },
    u: { ...EXTERNAL, cookie: 'u', id: 'x' },
    v: { oidc: [provider('p'), provider('q', { id: 'y' })], cookie: 'v' },
  };
  const auth = [{ method: 'basic', backend: 'b', realm: 'two' }];
  const { sources } = await openAccounts({ tickets, auth, ids: { b: 'z' }, fakes: { b: { hasRealms: true } } });
  expect(sources.all.map(({ label }) => label)).toEqual(['z/two', 'z/one', 'c', 'ticket:c', 'x', 'p', 'y']);
});

it('a token has 43 characters and no more', () => {
  const token = newToken();
  expect([token, `${token}.`, `.${token}`].map(isToken)).toEqual([true, false, false]);
});

it('half a sign-in is no session, and is over after ten minutes, a new password or an answer', async () => {
  const site = await openAccounts();
  const { halfSignIns, pages } = site;
  const start = async (user) => halfSignIns.start(pages.t, await site.user(user), REQUEST);
  const secrets = [await start('ann'), await start('ann'), await start('bob')];
  const users = () =>
    Promise.all(secrets.map(async (secret) => (await halfSignIns.find(pages.t, secret))?.claims.user));
  site.clock.advance(10 * MINUTE - 1);
  expect([await site.admits(secrets[0]), await users()]).toEqual([false, ['ann', 'ann', 'bob']]);
  await halfSignIns.end([secrets[0]]);
  site.b.set('bob', { stamp: 'second' });
  expect(await users()).toEqual([undefined, 'ann', undefined]);
  site.clock.advance(1);
  expect(await halfSignIns.find(pages.t, secrets[1])).toBeUndefined();
});
