import { expect, it } from 'vitest';
import { hasStaleClaims, isAllowed } from '../../src/accounts/external-account.ts';

const allows = (allow, claims, owner) =>
  isAllowed(
    {
      oidc: {
        claims: { user: 'sub', email: 'mail', ...claims },
        allow: { users: [], groups: [], domains: [], ...allow },
      },
    },
    owner,
  );

it.each([
  [{}, false],
  [{ user: 'mail' }, true],
  [{ user: 'email' }, true],
])('with the claims %j, letter case does not matter in a name: %s', (claims, isSame) => {
  expect(['Ann', 'bob'].map((user) => allows({ users: ['ann'] }, claims, { user }))).toEqual([isSame, false]);
});

it.each([
  ['A.test', true],
  ['b.test', false],
  [undefined, false],
])('where a claim names the domain, an address at a.test with %s is allowed: %s', (domain, isOwn) => {
  expect(allows({ users: ['ann@a.test'] }, { domain: 'hd' }, { user: '1', email: 'Ann@a.test', domain })).toBe(isOwn);
});

it('someone without groups, address or domain is on no list, and holds no more than anyone', () => {
  expect(allows({ users: ['ann'], groups: ['ops'], domains: ['a.test'] }, {}, { user: '1' })).toBe(false);
  expect(hasStaleClaims({}, { groups: ['ops'], email: 'ann@a.test', domain: 'a.test' })).toBe(false);
});
