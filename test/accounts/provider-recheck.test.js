import { expect, it } from 'vitest';
import { idOf } from '../../src/accounts/secret-token.ts';
import { MINUTE, openAccounts, provider, SECOND } from './direct.js';

const ANN = { user: 'ann', groups: ['ops', 'dev'] };
const tickets = { t: { oidc: provider('one', { recheck: '1m', allow: { groups: 'ops' } }) } };

/** A session that is in use, and an API token. The session's recheck is due, and `answer` is the provider. */
async function dueSession(answer, grant = { refreshToken: 'first' }) {
  const asked = [];
  const refresh = async (_, request) => {
    asked.push(request.refreshToken);
    return answer(request, { ...site, secret });
  };
  const site = await openAccounts({ tickets, refresh: answer && refresh });
  const [secret, token] = [await site.signIn({ ...site.guest(ANN), grant }), await site.issue(site.guest(ANN))];
  site.clock.advance(MINUTE - 1);
  expect([await site.admits(secret), asked]).toEqual([true, []]);
  site.clock.advance(1);
  return { ...site, secret, token, asked };
}

it.each([
  ['refuses', { kind: 'refused', detail: 'gone' }],
  ['names someone else', { kind: 'confirmed', claims: { ...ANN, user: 'bob' } }],
  ['gives groups that allow does not cover', { kind: 'confirmed', claims: { ...ANN, groups: ['dev'] } }],
])('a provider that %s ends the session and stops the token', async (_, answer) => {
  const site = await dueSession(() => answer);
  expect([await site.admits(site.secret), await site.admits(site.token)]).toEqual([false, false]);
  expect(await site.state.sessions.list()).toEqual([]);
});

it('a group that the provider takes away leaves the session, and ends the token', async () => {
  const site = await dueSession(() => ({ kind: 'confirmed', claims: { ...ANN, groups: ['ops'] }, allGroups: ['ops'] }));
  expect([(await site.session(site.secret)).groups, await site.admits(site.token)]).toEqual([['ops'], false]);
});

it.each([
  ['a group for which the session has no room', { allGroups: ANN.groups }],
  ['a group about which the provider is silent', {}],
])('the token is kept with %s', async (_, more) => {
  const site = await dueSession(() => ({ kind: 'confirmed', claims: { ...ANN, groups: ['ops'] }, ...more }));
  expect([await site.admits(site.secret), await site.admits(site.token)]).toEqual([true, true]);
});

it('a confirmation lasts until the next recheck, which has the next refresh token', async () => {
  const site = await dueSession(({ keep }) => keep('second').then(() => ({ kind: 'confirmed' })));
  for (const wait of [0, MINUTE - 1, 1]) {
    site.clock.advance(wait);
    expect(await site.admits(site.secret)).toBe(true);
  }
  expect(site.asked).toEqual(['first', 'second']);
});

it('an outage admits nobody, on any gateway, and the provider is asked again after a pause', async () => {
  const site = await dueSession(() => ({ kind: 'unavailable', detail: 'down' }));
  for (const [gateway, wait, count] of [
    [site, 0, 1],
    [site.other(), 5 * SECOND - 1, 1],
    [site, 1, 2],
  ]) {
    site.clock.advance(wait);
    await expect(gateway.session(site.secret)).rejects.toMatchObject({ code: 'provider-unavailable' });
    expect(site.asked).toHaveLength(count);
  }
});

it('a program that cannot ask the provider admits nobody', async () => {
  const site = await dueSession(undefined);
  await expect(site.session(site.secret)).rejects.toThrow('only a gateway asks');
});

it('a session without a refresh token is refused', async () => {
  const site = await dueSession(() => ({ kind: 'confirmed' }), {});
  expect(await site.admits(site.secret)).toBe(false);
});

it('a session that ends while the provider is asked is refused, also where it was waited for', async () => {
  let waiting;
  const site = await dueSession(async (_, { state, secret, other }) => {
    waiting = other().admits(secret);
    await new Promise(setImmediate);
    await state.sessions.remove([idOf(secret)]);
    return { kind: 'confirmed' };
  });
  expect([await site.admits(site.secret), await waiting]).toEqual([false, false]);
});

it('two gateways ask once, and both take the answer', async () => {
  const site = await dueSession(() => ({ kind: 'confirmed', claims: { ...ANN, groups: ['ops'] } }));
  const identities = await Promise.all([site, site.other()].map((gateway) => gateway.session(site.secret)));
  expect([identities.map(({ groups }) => groups), site.asked]).toEqual([[['ops'], ['ops']], ['first']]);
});

it('a late answer does not overwrite what the next holder of the lock has stored', async () => {
  const site = await dueSession(async (_, { state, secret, clock }) => {
    await state.sessions.update([idOf(secret)], (session) => ({
      ...session,
      groups: ['ops'],
      confirmed: clock(),
      refresh: undefined,
    }));
    return { kind: 'confirmed', claims: ANN };
  });
  expect((await site.session(site.secret)).groups).toEqual(['ops']);
});
