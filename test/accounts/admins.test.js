// Whom admins look after, and whether they still may. portal/admin/ tries the same through the pages.
import { describe, expect, it } from 'vitest';
import { Admins } from '../../src/accounts/admins.ts';
import { EXTERNAL } from '../support/tickets.js';
import { openAccounts, SECOND } from './direct.js';

const adminsOf = (site) => new Admins({ ...site, departures: site.state.departures });

it("a ticket's admins look after its own backends, realm and page", async () => {
  const site = await openAccounts({
    fakes: { b: { hasRealms: true } },
    tickets: { t: { login: 'b', realm: 'one' }, u: { login: ['c', 'b'], realm: 'two' }, v: EXTERNAL },
  });
  const labels = Object.values(site.pages).map(({ config }) =>
    adminsOf(site)
      .sourcesOf(config)
      .map(({ label }) => label),
  );
  expect(labels).toEqual([['b/one'], ['c', 'b/two'], ['v']]);
});

describe('an admin shuts nobody out', () => {
  async function setUp() {
    const site = await openAccounts();
    const acting = (user, isStill = true) => ({
      ...site.named(user),
      ticket: site.pages.t,
      isStillAdmin: async () => isStill,
    });
    const shutOut = (admin, user, change = async () => 'done') =>
      adminsOf(site)
        .shutOut(admin, site.named(user), change)
        .catch(({ code }) => code);
    return { ...site, acting, shutOut };
  }

  it('once they are no admin', async () => {
    const { acting, shutOut } = await setUp();
    expect([await shutOut(acting('ann', false), 'cy'), await shutOut(acting('ann'), 'cy')]).toEqual([
      'not-admin',
      'done',
    ]);
  });

  it('while another process shuts them out, or has just done so', async () => {
    const { acting, shutOut, clock } = await setUp();
    const strikeBack = () => shutOut(acting('bob'), 'ann');
    expect(await shutOut(acting('ann'), 'bob', strikeBack)).toBe('not-admin');
    clock.advance(9 * SECOND);
    expect(await strikeBack()).toBe('not-admin');
  });
});
