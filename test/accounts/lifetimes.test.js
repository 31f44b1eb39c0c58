import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { describe, expect, it, onTestFinished } from 'vitest';
import { SessionActivity } from '../../src/accounts/session-activity.ts';
import { movableClock, recordingLogger } from '../support/fakes.js';
import { startUpstream } from '../support/gateway.js';
import { enrol, LOGIN, visitor } from '../support/passkeys.js';
import { Visitor, withPassword } from '../support/second-factor.js';
import { useIsStored } from '../support/session-use.js';
import { EXTERNAL, setCookieOf } from '../support/tickets.js';
import { DAY, describeOnEachStore, lines, MINUTE, openSite } from './sites.js';

const HOUR = 60 * MINUTE;
const files = { users: lines('ann bob') };
const ticket = (keys) => ({ tickets: { t: { login: 'b', ...keys } } });

const statusOf = async (site, cookie) => (await site.get().set('Cookie', cookie)).status;
const storedSessions = (site) => {
  const db = new Database(join(site.dir, 'state/state.db'), { readonly: true });
  const rows = db.prepare("SELECT json FROM records WHERE kind = 'session'").pluck().all();
  db.close();
  return rows.map((json) => JSON.parse(json));
};

/** Moves the clock, uses the session, and leaves time for the write that follows. */
async function useAfter(site, cookie, pause) {
  site.clock.advance(pause);
  const status = await statusOf(site, cookie);
  await (status === 200 && pause >= 5 * MINUTE ? useIsStored(site) : sleep(30));
  return status;
}

describeOnEachStore('idle', (newState) => {
  it('ends a session that is not used, and keeps one that is used on either of two nodes', async () => {
    const one = await openSite({ files, state: await newState(), ...ticket({ idle: '1h' }) });
    const two = await openSite({ dir: one.dir, state: one.state, clock: one.clock, ...ticket({ idle: '1h' }) });
    const [used, left] = [await one.signIn('ann'), await one.signIn('bob')];
    for (const node of [two, two, one, two, one]) expect(await useAfter(node, used, 55 * MINUTE)).toBe(200);
    expect([await statusOf(one, left), await statusOf(two, left)]).toEqual([401, 401]);

    one.clock.advance(HOUR);
    expect([await statusOf(one, used), await statusOf(two, used)]).toEqual([401, 401]);
  });

  it('stores the last use at a stop, although it was too recent to be written at once', async () => {
    const first = await openSite({ files, state: await newState(), ...ticket({ idle: '1h' }) });
    const cookie = await first.signIn('ann');
    await useAfter(first, cookie, 4 * MINUTE);
    await first.close();
    const second = await openSite({
      dir: first.dir,
      state: first.state,
      clock: first.clock,
      ...ticket({ idle: '1h' }),
    });
    expect(await useAfter(second, cookie, 58 * MINUTE)).toBe(200);
  });

  it('lists no session that has idled out', async () => {
    const site = await openSite({ files, state: await newState(), ...ticket({ idle: '1h' }) });
    await site.signIn('ann');
    site.clock.advance(HOUR);
    const page = await site.get('/_gate/account').set('Cookie', await site.signIn('ann'));
    expect(page.text.match(/<li><div id="s/g)).toHaveLength(1);
  });
});

describe('idle', () => {
  it('writes nothing for the requests of five minutes', async () => {
    const site = await openSite({ files, ...ticket({ idle: '1h' }) });
    const cookie = await site.signIn('ann');
    const before = storedSessions(site);
    for (let count = 0; count < 4; count++) await useAfter(site, cookie, MINUTE);
    expect(storedSessions(site)).toEqual(before);
    await useAfter(site, cookie, MINUTE);
    await expect.poll(() => storedSessions(site)[0].lastUsed).toBeGreaterThanOrEqual(before[0].created + 5 * MINUTE);
  });

  it('does not stretch timeout', async () => {
    const site = await openSite({ files, ...ticket({ idle: '1h', timeout: '90m' }) });
    const cookie = await site.signIn('ann');
    expect([await useAfter(site, cookie, 50 * MINUTE), await useAfter(site, cookie, 50 * MINUTE)]).toEqual([200, 401]);
  });

  it('counts an open stream as use', async () => {
    const upstream = await startUpstream((req, res) =>
      req.url === '/' ? res.end() : res.writeHead(200, { 'Content-Type': 'text/event-stream' }).write(':\n\n'),
    );
    const routes = [{ auth: { ticket: 't', tokens: true }, proxy: upstream.url }];
    const site = await openSite({ files, routes, ...ticket({ idle: '1h' }) });
    const [streaming, left] = [await site.signIn('ann'), await site.signIn('bob')];
    const [stream] = await once(
      get(`${site.url}/events`, { agent: false, headers: { cookie: streaming } }),
      'response',
    );
    onTestFinished(() => stream.on('error', () => {}).destroy());
    site.clock.advance(40 * MINUTE);
    await expect.poll(() => storedSessions(site).some(({ lastUsed }) => lastUsed > site.clock() - MINUTE)).toBe(true);
    site.clock.advance(40 * MINUTE);
    expect([await statusOf(site, streaming), await statusOf(site, left)]).toEqual([200, 401]);
  });

  it('applies a shorter limit to the sessions that exist, and revives none under a longer one', async () => {
    const site = await openSite({ files });
    const old = await site.signIn('ann');
    site.clock.advance(2 * HOUR);
    await site.reload(ticket({ idle: '1h' }));
    expect(await statusOf(site, old)).toBe(401);

    const [used, left] = [await site.signIn('ann'), await site.signIn('bob')];
    await site.reload(ticket({}));
    for (const _ of [1, 2]) expect(await useAfter(site, used, 40 * MINUTE)).toBe(200);
    expect(await statusOf(site, left)).toBe(401);
  });

  it.each([
    [{ idle: '1h' }, 24 * HOUR],
    [{ timeout: '1h' }, HOUR],
  ])('shows the sessions that are left under the new limit %j, with their true end', async (keys, lifetime) => {
    const site = await openSite({ files });
    await site.signIn('ann');
    site.clock.advance(100 * MINUTE);
    const ann = await withPassword(site);
    await site.reload(ticket({ ...keys, admins: 'user=ann' }));
    const { created } = storedSessions(site).toSorted((a, b) => b.created - a.created)[0];
    for (const page of ['account', 'admin/person?user=ann', 'admin/sessions']) {
      const ends = [...(await ann.get(`/_gate/${page}`)).text.matchAll(/Ends <time datetime="(.*?)"/g)];
      expect(
        ends.map(([, time]) => Date.parse(time)),
        page,
      ).toEqual([created + lifetime]);
    }
  });

  describe('the uses that wait', () => {
    function activityOf(session, update) {
      const [clock, log] = [movableClock(), recordingLogger()];
      const stored = { id: 's', created: clock(), ...session };
      const store = { update: update ?? (async (_ids, change) => Object.assign(stored, change(stored))) };
      return { stored, clock, log, activity: new SessionActivity({ store, clock, log }) };
    }

    it('are written by themselves, with their true time', async () => {
      const { stored, activity } = activityOf({ idle: HOUR });
      activity.keepAlive(stored, 2000).used(stored.created + 7);
      await expect.poll(() => stored.lastUsed).toBe(stored.created + 7);
    });

    it('neither revive a session nor undo a later use on another node', async () => {
      const { stored, activity, clock } = activityOf({ idle: HOUR });
      const { used } = activity.keepAlive(stored, HOUR);
      stored.lastUsed = stored.created + 2 * MINUTE;
      used(stored.created + MINUTE);
      await activity.flush();
      used(stored.created + 3 * MINUTE);
      clock.advance(2 * HOUR);
      await activity.flush();
      expect(stored.lastUsed).toBe(stored.created + 2 * MINUTE);
    });

    it('keep a session no longer than the store does, if it takes no writes', async () => {
      const { stored, activity, clock, log } = activityOf({ idle: HOUR }, () => Promise.reject(new Error('full')));
      clock.advance(59 * MINUTE);
      for (const _ of [1, 2]) expect(activity.keepAlive(stored, HOUR).until).toBe(stored.created + HOUR);
      await expect.poll(() => log.lines).toMatchObject([{ error: 'full', msg: expect.stringMatching(/end as idle/) }]);
    });
  });
});

describe('remember', () => {
  const LIMITS = { timeout: '12h', idle: '1h', remember: '30d' };
  const maxAgeOf = (response) => Number(/Max-Age=(\d+)/.exec(setCookieOf(response))?.[1]) || undefined;
  const daysOf = (response) => Math.round(maxAgeOf(response) / 86_400);
  const stay = (browser) => browser.password('ann', 'ann-secret', { remember: 'on' });

  it('keeps the session and its cookie of whoever ticks the box, and of nobody else', async () => {
    const site = await openSite({ files, ...ticket(LIMITS) });
    const [staying, other] = [new Visitor(site), new Visitor(site)];
    expect((await staying.get(LOGIN)).text).toContain('<input type="checkbox" name="remember">');
    expect(daysOf(await stay(staying))).toBe(30);
    const fields = { username: 'bob', password: 'bob-secret' };
    expect(maxAgeOf(await other.post(`${LOGIN}?remember=on`, fields))).toBeUndefined();
    site.clock.advance(29 * DAY);
    expect([await staying.factors(), await other.factors()]).toEqual([1, undefined]);
    site.clock.advance(DAY);
    expect(await staying.factors()).toBeUndefined();
  });

  it('is neither offered nor granted without the key', async () => {
    const site = await openSite({ files, ...ticket({ timeout: '12h' }) });
    const browser = new Visitor(site);
    expect((await browser.get(LOGIN)).text).not.toContain('name="remember"');
    expect(maxAgeOf(await stay(browser))).toBeUndefined();
    await site.reload(ticket(LIMITS));
    site.clock.advance(12 * HOUR);
    expect(await browser.factors()).toBeUndefined();
  });

  it('keeps the box ticked after a wrong password, and lets no link tick it', async () => {
    const browser = new Visitor(await openSite({ files, ...ticket(LIMITS) }));
    expect((await browser.password('ann', 'wrong', { remember: 'on' })).text).toContain('name="remember" checked');
    expect((await browser.get(`${LOGIN}?remember=on`)).text).not.toContain('checked');
  });

  it('outlasts the second step and a new token, and does not lengthen the half sign-in', async () => {
    const site = await openSite({ files, ...ticket(LIMITS) });
    const app = await (await withPassword(site)).enrol();
    const [browser, slow] = [new Visitor(site), new Visitor(site)];
    await stay(slow);
    await stay(browser);
    expect(daysOf(await browser.answer(app.next()))).toBe(30);
    site.clock.advance(10 * MINUTE);
    await slow.answer(app.next());
    expect(await slow.factors()).toBeUndefined();
    site.clock.advance(10 * DAY);
    expect(daysOf(await browser.post('/_gate/confirm', { password: 'ann-secret', code: app.next() }))).toBe(20);
  });

  it('works with a passkey alone', async () => {
    const site = await openSite({ files, ...ticket(LIMITS) });
    const { passkey } = await enrol(site);
    expect(daysOf(await visitor(site).use(LOGIN, passkey, undefined, { remember: 'on' }))).toBe(30);
    expect(maxAgeOf(await visitor(site).use(LOGIN, passkey))).toBeUndefined();
  });

  it.each([
    ['is removed', { timeout: '12h' }],
    ['is shortened', { remember: '1d' }],
    ['is removed beside idle', { timeout: '7d', idle: '1h' }],
  ])('ends sessions when the key %s', async (_, keys) => {
    const site = await openSite({ files, ...ticket(LIMITS) });
    const browser = new Visitor(site);
    await stay(browser);
    site.clock.advance(2 * DAY);
    await site.reload(ticket(keys));
    expect(await browser.factors()).toBeUndefined();
  });

  it('is an error on a ticket without the built-in page', async () => {
    await expect(openSite({ files, tickets: { t: { ...EXTERNAL, remember: '30d' } } })).rejects.toThrow(
      /remember.*only to a ticket with login/,
    );
  });
});
