// When a session ends by itself. lifetimes.test.js tries the same through the pages.
import { describe, expect, it } from 'vitest';
import { idOf } from '../../src/accounts/secret-token.ts';
import { asLimitedBy } from '../../src/accounts/session-lifetime.ts';
import { breakDown, HOUR, MINUTE, openAccounts, REQUEST } from './direct.js';

const limits = (keys) => ({ tickets: { t: { login: 'b', timeout: '2h', ...keys } } });
const IDLE = limits({ idle: '20m' });
const REMEMBER = limits({ idle: '20m', remember: '10h' });
const STAY = { wantsToStay: true };

describe('the limits of a session', () => {
  it.each([
    ['idle', IDLE, {}, IDLE, 20 * MINUTE],
    ['an idle limit that is new', limits(), {}, IDLE, 20 * MINUTE],
    ['an idle limit that was lifted since', IDLE, {}, limits(), 20 * MINUTE],
    ['an idle limit that has grown', IDLE, {}, limits({ idle: '1h' }), 20 * MINUTE],
    ['idle, if the box was not ticked', REMEMBER, {}, REMEMBER, 20 * MINUTE],
    ['idle, if there was no box', IDLE, STAY, REMEMBER, 20 * MINUTE],
    ['idle, once remember is gone', REMEMBER, STAY, IDLE, 20 * MINUTE],
    ['remember', REMEMBER, STAY, REMEMBER, 10 * HOUR],
    ['a shorter remember', REMEMBER, STAY, limits({ remember: '3h' }), 3 * HOUR],
    ['a remember that has grown', REMEMBER, STAY, limits({ remember: '20h' }), 10 * HOUR],
    ['timeout, once remember is gone', REMEMBER, STAY, limits(), 2 * HOUR],
    ['a shorter timeout', limits(), {}, limits({ timeout: '1h', remember: '10h' }), HOUR],
    ['a timeout that has grown', limits(), {}, limits({ timeout: '5h' }), 2 * HOUR],
  ])('end it after %s', async (_, before, terms, after, lifetime) => {
    const site = await openAccounts(before);
    const [early, late] = [await site.signIn(undefined, 't', terms), await site.signIn(undefined, 't', terms)];
    const reloaded = site.other(after);
    const records = await site.state.sessions.list();
    const listed = () => asLimitedBy(reloaded.pages.t.config, records, site.clock()).length;
    site.clock.advance(lifetime - 1);
    expect([await reloaded.admits(early), listed()]).toEqual([true, 2]);
    site.clock.advance(1);
    expect([await reloaded.admits(late), listed()]).toEqual([false, 0]);
  });

  it('do not take silence for a wish to stay', async () => {
    const site = await openAccounts(REMEMBER);
    const secret = await site.signIn();
    site.clock.advance(20 * MINUTE);
    expect(await site.admits(secret)).toBe(false);
  });

  it('give a half sign-in ten minutes, and no wish to stay that was not made', async () => {
    const { halfSignIns, pages, user, clock } = await openAccounts(REMEMBER);
    const start = async (...wish) => halfSignIns.start(pages.t, await user(), REQUEST, ...wish);
    const tokens = [await start(), await start(true)];
    const find = () => Promise.all(tokens.map((token) => halfSignIns.find(pages.t, token)));
    await halfSignIns.demandPassword(tokens[0]);
    const [plain, staying] = (await find()).map(({ claims }) => claims);
    expect([plain.remembered, plain.owesPassword, plain.factors]).toEqual([undefined, true, 1]);
    expect([staying.remembered, staying.owesPassword]).toEqual([true, undefined]);
    clock.advance(10 * MINUTE);
    expect(await find()).toEqual([undefined, undefined]);
  });
});

describe('a session with an idle limit', () => {
  async function usedAfter(pause, before = IDLE, after = IDLE) {
    const first = await openAccounts(before);
    const secret = await first.signIn();
    const site = first.other(after);
    site.clock.advance(pause);
    expect(await site.admits(secret)).toBe(true);
    return { site, secret, stored: () => site.state.sessions.find(idOf(secret)) };
  }

  it.each([MINUTE, 10 * MINUTE])('ends that long after a use at %d ms, and leaves the lists', async (pause) => {
    const { site, secret, stored } = await usedAfter(pause);
    await site.sessions.flush();
    expect((await stored()).lastUsed).toBe(site.clock());
    site.clock.advance(20 * MINUTE - 1);
    expect(await site.state.sessions.list('ann')).toHaveLength(1);
    site.clock.advance(1);
    expect([await site.admits(secret), await site.state.sessions.list('ann')]).toEqual([false, []]);
  });

  it('is not kept in memory beyond a limit that is shorter than the pause between writes', async () => {
    const { site, secret } = await usedAfter(1, limits({ idle: '1m' }), limits({ idle: '1m' }));
    site.clock.advance(MINUTE);
    expect(await site.admits(secret)).toBe(false);
  });

  it('is not kept in memory beyond what the store says, if that takes no writes', async () => {
    const site = await openAccounts(IDLE);
    const secret = await site.signIn();
    breakDown(site.state.sessions, 'update');
    site.clock.advance(19 * MINUTE);
    expect(await site.admits(secret)).toBe(true);
    site.clock.advance(MINUTE);
    expect(await site.admits(secret)).toBe(false);
  });

  it('is not revived by a use that is written late', async () => {
    const { site, secret } = await usedAfter(MINUTE);
    site.clock.advance(19 * MINUTE);
    await site.sessions.flush();
    expect(await site.admits(secret)).toBe(false);
  });

  it.each([
    ['new', limits(), IDLE],
    ['shortened', limits({ idle: '1h' }), IDLE],
    ['lengthened', IDLE, limits({ idle: '1h' })],
  ])('keeps the shortest limit under which it was used, if the key is %s', async (_, before, after) => {
    const { site, stored } = await usedAfter(MINUTE, before, after);
    await site.sessions.flush();
    expect((await stored()).idle).toBe(20 * MINUTE);
  });
});
