// What other hosts get of a session that began at the origin. portal/origin/ tries the same through the pages.
import { describe, expect, it, vi } from 'vitest';
import { MINUTE, openAccounts, REQUEST } from './direct.js';

const WIKI = { ...REQUEST, scheme: 'https', authority: 'wiki.test' };
const ticket = (keys) => ({ tickets: { t: { login: 'b', ...keys } } });

/** Signs a user in at the origin, and hands the session over to the wiki. */
async function handOver(site, user = 'ann', proof = undefined) {
  const { hostTokens, sessions, pages } = site;
  const secret = await site.signIn(site.user(user), 't', proof);
  const session = await sessions.resume(pages.t, secret);
  const sealed = await hostTokens.issueCode(pages.t, session, secret, { target: 'https://wiki.test', challenge: 'c' });
  const readCode = () => hostTokens.readCode(pages.t, sealed, WIKI);
  const hostToken = await hostTokens.issue(pages.t, (await readCode()).grant, WIKI);
  return { secret, readCode, resume: (gateway = site) => gateway.hostTokens.resume(gateway.pages.t, hostToken, WIKI) };
}
const open = () => openAccounts(ticket({ origin: 'https://auth.test' }));

describe('a hand-over code', () => {
  it('can be read for a minute', async () => {
    const site = await open();
    const { readCode } = await handOver(site);
    site.clock.advance(MINUTE - 1);
    expect(await readCode()).toBeDefined();
    site.clock.advance(1);
    expect(await readCode()).toBeUndefined();
  });

  it('is remembered as used for as long as a node whose clock is a minute behind can read it', async () => {
    const site = await open();
    const code = await (await handOver(site)).readCode();
    site.state.spend = vi.fn(site.state.spend);
    expect([await site.hostTokens.spendCode(code), await site.hostTokens.spendCode(code)]).toEqual([true, false]);
    expect(site.state.spend.mock.calls[0][0].validUntil).toBeGreaterThanOrEqual(site.clock() + 2 * MINUTE);
  });
});

describe('a host token', () => {
  it("stands for its own user's session, and is marked as handed over", async () => {
    const site = await open();
    for (const user of ['ann', 'bob']) {
      const { resume } = await handOver(site, user);
      expect(await resume()).toMatchObject({ identity: { user }, isHandedOver: true });
    }
  });

  it.each([
    ['a second factor', 1, 2, 0],
    ['a later confirmation', 1, 1, MINUTE],
    ['a later confirmation with two factors', 2, 2, MINUTE],
    ['a later second factor', 1, 2, MINUTE],
  ])('gains nothing from %s at the origin', async (_, factors, laterFactors, pause) => {
    const site = await open();
    const provedAt = site.clock();
    const { secret, resume } = await handOver(site, 'ann', { factors });
    site.clock.advance(pause);
    await site.sessions.renew(secret, { factors: laterFactors }, await site.user(), true);
    expect((await resume()).identity).toMatchObject({ user: 'ann', factors, provedAt });
  });

  it('is refused once its ticket has no origin', async () => {
    const site = await open();
    const { resume } = await handOver(site);
    expect([(await resume()).kind, (await resume(site.other(ticket()))).kind]).toEqual(['accepted', 'rejected']);
  });
});
