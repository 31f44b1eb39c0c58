// What a scheme remembers must never outlast the reason for it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { createBasicScheme } from '../../src/schemes/basic.ts';
import { memoryLedgers } from '../../src/state/memory/ledgers.ts';
import { testState } from '../state/stores.js';
import { answer, challengesOf, digestStatus } from '../support/digest.js';
import { as, BASIC, startGateway, USERS } from '../support/gateway.js';
import { basic } from '../support/http.js';
import { cookieOf, EXTERNAL, handOff, signIn, withCookie } from '../support/tickets.js';

const WRONG = (user) => ({ headers: { authorization: basic(user, 'wrong') } });
const open = (auth, config, options) => startGateway({ routes: { auth, respond: 200 }, ...config }, options);

async function rewrite(site, text) {
  const loads = () => site.log.lines.filter(({ msg }) => msg === 'the file was loaded again').length;
  const before = loads();
  writeFileSync(join(site.dir, 'users.txt'), text);
  await expect.poll(loads).toBe(before + 1);
}

describe('a Basic sign-in', () => {
  const throttle = { failures: 1 };

  it('ends within a second of a block that another process has counted', async () => {
    const ledgers = memoryLedgers(Date.now);
    const [site, other] = [await open(BASIC, { throttle }, { ledgers }), await open(BASIC, { throttle }, { ledgers })];
    const statuses = async () => [
      await site.status('/', as('bob')),
      await site.status('/', as('ann')),
      await site.status('/', as('ann')),
    ];
    for (let round = 0; round < 2; round++) {
      expect(await statuses()).toEqual([200, 200, 200]);
      site.clock.advance(1000);
    }
    await other.send('/', WRONG('ann'));
    expect(await statuses()).toEqual([200, 429, 429]);
  });

  it('ends at once with a block that Digest has counted', async () => {
    const site = await open({ ...BASIC, method: ['basic', 'digest'] }, { throttle });
    expect([
      await site.status('/', as('ann')),
      await digestStatus(site, 'ann', 'wrong'),
      await site.status('/', as('ann')),
    ]).toEqual([200, 401, 429]);
  });

  it("ends with its password, also just after someone else's failure", async () => {
    const site = await open(BASIC);
    expect([await site.status('/', as('ann')), await site.status('/', WRONG('bob'))]).toEqual([200, 401]);
    await rewrite(site, 'ann:new\n');
    expect(await site.status('/', as('ann'))).toBe(401);
  });
});

describe('a remembered Basic header', () => {
  const REJECTED = { kind: 'rejected' };

  /** A scheme that has just accepted ann. The test decides what the password check and the throttle answer next. */
  async function remembering(announcesAllChanges) {
    const parts = {
      now: 1_000_000,
      checked: { kind: 'accepted', account: { user: 'ann', groups: [] } },
      backends: { version: 1, announcesAllChanges },
      roster: { version: 1 },
      throttle: { version: 1, settle: async () => parts.blocked },
    };
    const scheme = createBasicScheme({
      ...parts,
      realm: 'Test',
      sources: { ofBackend: () => ({ label: 'users' }) },
      checkPassword: async () => parts.checked,
      counts: { hits: 0, misses: 0 },
      clock: () => parts.now,
    });
    parts.after = async (wait) => {
      parts.now += wait;
      return (await scheme.authenticate({ address: '192.0.2.1' }, basic('ann', 'secret'))).kind;
    };
    expect(await parts.after(0)).toBe('accepted');
    return parts;
  }

  it.each([
    ['a second in a directory', false, 1000],
    ['a minute in a file', true, 60_000],
  ])('is checked again after %s', async (_, announcesAllChanges, lifetime) => {
    const parts = await remembering(announcesAllChanges);
    parts.checked = REJECTED;
    expect([await parts.after(lifetime - 1), await parts.after(1)]).toEqual(['accepted', 'rejected']);
  });

  it.each([
    ['backends', 'roster'],
    ['backends', 'throttle'],
    ['roster', 'throttle'],
  ])('is checked again when the %s and the %s change together', async (...names) => {
    const parts = await remembering(true);
    parts.checked = REJECTED;
    for (const name of names) parts[name].version++;
    expect(await parts.after(0)).toBe('rejected');
  });

  it('ends within a second of a block in a store that answers asynchronously', async () => {
    const parts = await remembering(true);
    expect([await parts.after(1000), await parts.after(1000)]).toEqual(['accepted', 'accepted']);
    parts.blocked = REJECTED;
    expect(await parts.after(1000)).toBe('rejected');
  });
});

describe('a Digest answer', () => {
  it.each([
    ['a nonce that the client made', ({ nonce }) => ({ nonce: nonce.replace(/\.\w/, '.x') }), (header) => header],
    ['another realm', () => ({}), (header) => header.replace('realm="Test"', 'realm="Other"')],
  ])('with %s is refused every time', async (_, change, edit) => {
    const site = await open({ ...BASIC, method: 'digest' });
    const [challenge] = challengesOf(await site.send());
    for (const nc of [1, 2]) {
      expect(
        await site.status('/', {
          headers: { authorization: edit(answer({ ...challenge, ...change(challenge) }, { nc })) },
        }),
      ).toBe(401);
    }
  });
});

describe('a session', () => {
  const AUTH = { ticket: 'site' };
  const PUT = (cookie) => ({ ...withCookie(cookie), method: 'PUT' });
  const start = (ticket = { login: 'users' }, dir = undefined) => open(AUTH, { tickets: { site: ticket } }, { dir });

  it('does not come back with its password', async () => {
    const site = await start();
    const session = PUT(await signIn(site.url));
    await rewrite(site, 'ann:new\n');
    await expect.poll(async () => (await storedSessions(site)).length).toBe(0);
    await rewrite(site, USERS['users.txt']);
    expect(await site.status('/', session)).toBe(401);
  });

  it('keeps to a timeout that has become shorter', async () => {
    const site = await start();
    const session = PUT(await signIn(site.url));
    const stricter = await start({ login: 'users', timeout: '1h' }, site.dir);
    expect(await stricter.status('/', session)).toBe(200);
    stricter.clock.advance(3_600_001);
    expect(await stricter.status('/', session)).toBe(401);
  });

  it('is worthless once its ticket has another way to sign in', async () => {
    const site = await start();
    const session = PUT(await signIn(site.url));
    const external = await start(EXTERNAL, site.dir);
    const vouched = PUT(cookieOf(await external.send('/', withCookie(await handOff()))));
    expect([
      await external.status('/', session),
      await external.status('/', vouched),
      await site.status('/', vouched),
    ]).toEqual([401, 200, 401]);
  });

  it("shows none of a namesake's from another ticket", async () => {
    const tickets = { site: EXTERNAL, other: { ...EXTERNAL, cookie: 'other' } };
    const site = await open(AUTH, { tickets });
    const enter = async (cookie, agent) =>
      cookieOf(
        await request(site.url)
          .get('/_gate/whoami')
          .set({ cookie: await handOff({ cookie }), 'user-agent': agent }),
        cookie,
      );
    const [own] = [await enter('ticketgate', 'mine'), await enter('other', 'theirs')];
    expect((await request(site.url).get('/_gate/account').set('Cookie', own)).text.match(/mine|theirs/g)).toEqual([
      'mine',
    ]);
  });
});

async function storedSessions({ dir }) {
  return (await testState({ type: 'sqlite', folder: join(dir, 'state') })).sessions.list();
}
