// The rules of the way into the admin pages, without a gateway. guard.test.js tries the same with requests.
import { describe, expect, it } from 'vitest';
import { satisfies } from '../../../src/accounts/satisfies.ts';
import { newToken } from '../../../src/accounts/secret-token.ts';
import { behindAdmins } from '../../../src/portal/admin/guard.ts';

const ADMINS = { anyUser: false, users: new Set(['Root@example.test']), groups: new Set(['admins']) };
const ADMIN = { user: 'ann', groups: ['staff', 'admins'], factors: 1 };
const USER = { ...ADMIN, groups: ['staff'] };
const CSRF = newToken();

/** `t` and `u` are the identities that the browser has with these tickets. Gives the ticket of the admin who gets in. */
async function enter({ t, u, routes = [], enrolled = [], isFresh = true, form, query = '' }) {
  const tickets = Object.entries({ t, u }).map(([name, identity]) => ({
    config: { name, admins: ADMINS, login: ['b'] },
    authenticate: () => (identity ? { kind: 'accepted', identity } : { kind: 'absent' }),
  }));
  const policyOf = ([at, secondFactor]) => ({ auth: { ticket: tickets[at].config, secondFactor } });
  const guard = behindAdmins(
    {
      config: { routes: [{ auth: 'none' }, ...routes.map(policyOf)] },
      tickets,
      chooseTicket: ([first]) => first,
      promptSignIn: (_exchange, _request, _ticket, refused) => refused,
    },
    {
      recentProof: { isFresh: async () => isFresh, confirmFirst: async () => (isFresh ? undefined : { status: 303 }) },
      factors: { list: async () => enrolled },
    },
  );
  const headers = { cookie: `ticketgate.csrf=${CSRF}` };
  const request = { method: form ? 'POST' : 'GET', headers, target: { rawPath: '/_gate/admin', search: query } };
  const page = guard(async (visit) => ({ visit }));
  return (await page({ exchange: {}, request, fields: new URLSearchParams(form ?? query) })).visit;
}

describe('the admin pages', () => {
  it.each([
    ['an admin', { t: ADMIN }, 't'],
    ['an admin with an old sign-in, to read', { t: ADMIN, isFresh: false }, 't'],
    ['an admin who posts', { t: ADMIN, form: { csrf: CSRF } }, 't'],
    ['the admin of the second ticket', { t: USER, u: ADMIN }, 'u'],
    ['one factor, where a route takes that', { t: ADMIN, routes: [[0, true], [0]] }, 't'],
    ['two factors', { t: { ...ADMIN, factors: 2 }, routes: [[0, true]], enrolled: ['key'] }, 't'],
  ])('open for %s', async (_, facts, name) => {
    const { admin, tickets } = await enter(facts);
    expect([admin.ticket, ...tickets].map(({ config }) => config.name)).toEqual([name, name]);
  });

  it.each([
    ['a stranger', {}],
    ['a user', { t: USER }],
    ["another ticket's admin", { u: ADMIN, query: '?ticket=t' }],
    ["a user who is another ticket's admin", { t: USER, u: ADMIN, query: '?ticket=t' }],
    ['a post that names such a ticket', { t: USER, u: ADMIN, query: '?ticket=t', form: { csrf: CSRF } }],
    ['one factor, where all routes of the ticket need two', { t: ADMIN, routes: [[0, true], [1]] }],
    ['one factor of an admin who has enrolled', { t: ADMIN, enrolled: ['key'] }],
    ['a post without the token', { t: ADMIN, form: {} }],
    ['a post with the token in its address', { t: ADMIN, form: {}, query: `?csrf=${CSRF}` }],
    ['a post on an old sign-in', { t: ADMIN, form: { csrf: CSRF }, isFresh: false }],
  ])('stay shut for %s', async (_, facts) => {
    expect(await enter(facts)).toBeUndefined();
  });
});

it.each([
  [{ user: 'Root@example.test' }, true],
  [{ user: 'root@EXAMPLE.test', isAddress: true }, true],
  [{ user: 'root@example.test' }, false],
  [{ user: 'ann', groups: ['admins'], directoryGroups: {} }, false],
  [{ user: 'ann@example.test', isAddress: true }, false],
])('admins takes %j: %s', (identity, expected) => {
  expect(satisfies({ groups: [], ...identity }, { ...ADMINS, users: new Set(ADMINS.users) })).toBe(expected);
});
