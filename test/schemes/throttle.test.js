import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { hashPassword } from '../../src/passwords/index.ts';
import { Throttle } from '../../src/schemes/throttle.ts';
import { MemoryGuesses } from '../../src/state/memory/guesses.ts';
import { serve } from '../support/cli.js';
import { digestStatus } from '../support/digest.js';
import { tempFolder } from '../support/files.js';
import { BACKENDS, BASIC, startSite, USERS } from '../support/gateway.js';
import { basic, send } from '../support/http.js';
import { describeWith, run } from '../support/programs.js';
import { postLogin, signIn, withCookie } from '../support/tickets.js';

const LIMITS = { failures: 3, addressFailures: 5, window: '1m' };
const from = (address) => ({ 'x-forwarded-for': address });

const WAYS = {
  Basic: [
    BASIC,
    (site, user, password, headers) =>
      site.status('/', { headers: { authorization: basic(user, password), ...headers } }),
  ],
  Digest: [{ ...BASIC, method: 'digest' }, digestStatus],
  'the login form': [
    { ticket: 'site' },
    async (site, username, password, headers) => {
      const { status } = await postLogin(site.url, { username, password }, { headers });
      return status === 303 ? 200 : status;
    },
  ],
};

async function throttled(way, config) {
  const [auth, attempt] = WAYS[way];
  const tickets = auth.ticket && { site: { login: 'users' } };
  const site = await startSite({ auth }, { throttle: LIMITS, trustedProxies: '127.0.0.1', tickets, ...config });
  const tryAs = (user, password, address = '192.0.2.1') => attempt(site, user, password, from(address));
  async function fail(users, address) {
    const statuses = [];
    for (const user of users) statuses.push(await tryAs(user, `wrong-${Math.random()}`, address));
    return statuses;
  }
  return { ...site, tryAs, fail };
}

describe.each(Object.keys(WAYS))('guessing through %s', (way) => {
  it('blocks one account at one address, right password included, until the window has passed', async () => {
    const site = await throttled(way);
    expect(await site.fail(['ann', 'ann'])).toEqual([401, 401]);
    expect(await site.tryAs('ann', 'ann-secret')).toBe(200);
    expect(await site.fail(['ann', 'ann'])).toEqual([401, 429]);
    expect(await site.tryAs('ann', 'ann-secret', '192.0.2.2')).toBe(200);
    expect(await site.tryAs('ann', 'ann-secret')).toBe(429);
    expect(await site.tryAs('bob', 'bob-secret')).toBe(200);
    site.clock.advance(60_000);
    expect(await site.tryAs('ann', 'ann-secret')).toBe(200);
  });

  it('blocks an address that tries many names, and an IPv6 address with its /64', async () => {
    const site = await throttled(way);
    for (const n of [1, 2, 3, 4, 5]) expect(await site.fail([`user${n}`], `2001:db8::${n}`)).toEqual([401]);
    expect(await site.tryAs('bob', 'bob-secret', '2001:db8::1:0:0:9')).toBe(429);
    expect(await site.tryAs('bob', 'bob-secret', '2001:db8:0:1::1')).toBe(200);
  });

  it('counts an outdated password once', async () => {
    const site = await throttled(way);
    expect(await site.tryAs('ann', 'ann-secret')).toBe(200);
    writeFileSync(join(site.dir, 'users.txt'), 'ann:new-secret\n');
    await expect.poll(() => site.tryAs('ann', 'ann-secret')).toBe(401);
    for (let round = 0; round < 8; round++) {
      expect([await site.tryAs('ann', 'ann-secret'), await site.tryAs('ann', 'new-secret')]).toEqual([401, 200]);
    }
  });

  it('answers no more parallel guesses than the limit', async () => {
    const site = await throttled(way);
    const statuses = await Promise.all(Array.from({ length: 30 }, (_, n) => site.tryAs('ann', `guess-${n}`)));
    expect(statuses.sort()).toEqual([...Array(3).fill(401), ...Array(27).fill(429)]);
  });

  it('is not limited with throttle: off', async () => {
    const site = await throttled(way, { throttle: 'off' });
    await site.fail(Array(12).fill('ann'));
    expect(await site.tryAs('ann', 'ann-secret')).toBe(200);
  });
});

it('is on by default, says when to come back, and ignores X-Forwarded-For from strangers', async () => {
  const site = await startSite({ auth: BASIC });
  const attempt = (n) => site.send('/', { headers: { authorization: basic('ann', `${n}`), ...from(`192.0.2.${n}`) } });
  for (let n = 0; n < 10; n++) expect((await attempt(n)).status).toBe(401);
  site.clock.advance(100_000);
  const response = await attempt(10);
  expect([response.status, site.logged(response).reason]).toEqual([429, 'throttled']);
  expect(Number(response.headers['retry-after'])).toSatisfy((seconds) => seconds > 100 && seconds <= 200);
});

it('lets more users than the limit sign in at once from one address, while hashes take their time', async () => {
  const hash = await hashPassword('secret', { cost: 6 });
  const users = Array.from({ length: 20 }, (_, n) => `user${n}`);
  const site = await throttled('Basic', {
    files: { slow: users.map((user) => `${user}:${hash}\n`).join('') },
    backends: { users: { type: 'htpasswd', file: 'slow' } },
  });
  expect(await Promise.all(users.map((user) => site.tryAs(user, 'secret')))).toEqual(users.map(() => 200));
  const guesses = await Promise.all(users.map((_, n) => site.tryAs('user0', `guess-${n}`)));
  expect(guesses.filter((status) => status === 401)).toHaveLength(3);
});

it('does not count a stale nonce', async () => {
  const site = await throttled('Digest');
  const stale = () => digestStatus(site, 'ann', 'ann-secret', from('192.0.2.1'), { nonce: 'old' });
  for (let round = 0; round < 8; round++) expect(await stale()).toBe(401);
  expect(site.log.lines.at(-1).reason).toBe('digest-stale');
  expect(await site.tryAs('ann', 'ann-secret')).toBe(200);
});

it('leaves the sessions of a blocked address alone', async () => {
  const site = await throttled('the login form');
  const cookie = await signIn(site.url);
  expect((await site.fail(Array(4).fill('ann'))).at(-1)).toBe(429);
  expect(await site.status('/', withCookie(cookie, from('192.0.2.1')))).toBe(200);
});

it("counts every spelling and alias of a name under the directory's own", async () => {
  const state = { guesses: new MemoryGuesses(Date.now), nonces: { key: () => 'key' } };
  const throttle = new Throttle({ failures: 3, addressFailures: 9, window: 60_000 }, state);
  const attempt = (user, password) =>
    throttle.guard({ address: '192.0.2.1', user, password }, async () => ({
      result: 'checked',
      wrong: password !== 'right',
      user: 'ann',
    }));
  expect(await attempt('ann@example.test', 'right')).toBe('checked');
  for (const user of ['Ann', 'ＡＮＮ ', 'ann@example.test']) expect(await attempt(user, user)).toBe('checked');
  for (const user of ['ann', 'ann@example.test'])
    expect(await attempt(user, 'right')).toMatchObject({ reason: 'throttled' });
});

describe('the throttle by itself', () => {
  const ATTEMPT = { address: '192.0.2.1', user: 'ann', password: 'hunter2' };
  const wrongForAnn = async () => ({ result: 'checked', wrong: true, user: 'ann' });
  const throttleOn = (guesses) =>
    new Throttle({ failures: 2, addressFailures: 9, window: 60_000 }, { guesses, nonces: { key: () => 'key' } });

  it('stops checking the passwords of an alias whose account is blocked', async () => {
    const throttle = throttleOn(new MemoryGuesses(Date.now));
    for (const password of ['a', 'b']) await throttle.guard({ ...ATTEMPT, password }, wrongForAnn);
    const checked = [];
    for (const password of ['c', 'd', 'e']) {
      await throttle.guard({ ...ATTEMPT, user: 'ann@example.test', password }, () => {
        checked.push(password);
        return wrongForAnn();
      });
    }
    expect(checked).toEqual(['c', 'd']);
  });

  it('raises its version with each failure, so that remembered sign-ins are checked again', async () => {
    const throttle = throttleOn(new MemoryGuesses(Date.now));
    await throttle.guard(ATTEMPT, wrongForAnn);
    await throttle.settle({ ...ATTEMPT, password: 'other' }, true);
    expect(throttle.version).toBe(2);
  });

  it('gives the store too little of a password to recover it', async () => {
    const ids = [];
    const record = ({ id }) => {
      ids.push(id);
      return 0;
    };
    await throttleOn({ record }).settle(ATTEMPT, true);
    expect(ids).toEqual([expect.stringMatching(/^[\w-]{4}$/)]);
  });
});

it('forgets the quietest addresses when it is full', () => {
  const ledger = new MemoryGuesses(Date.now, 10);
  const guess = (address) => ({
    address,
    account: 'a',
    id: 'i',
    limits: { failures: 1, addressFailures: 1, window: 60_000 },
  });
  const addresses = Array.from({ length: 100 }, (_, n) => `192.0.2.${n}`);
  for (const address of addresses) ledger.record(guess(address), 'fail');
  expect(addresses.filter((address) => ledger.record(guess(address), 'look') > 0)).toEqual(addresses.slice(-10));
});

describeWith(['fail2ban-regex'], 'the fail2ban filter', () => {
  it('finds the address of each failure, and none that a client wrote', async () => {
    const config = { listen: '127.0.0.1:0', trustedProxies: '127.0.0.1', backends: BACKENDS, routes: { auth: BASIC } };
    const dir = tempFolder({ ...USERS, 'gate.json': JSON.stringify(config) });
    const gateway = await serve(join(dir, 'gate.json'));
    const forged = '/{"level":"info","time":"","reason":"wrong-password","address":"192.0.2.66",';
    await send(gateway.url, forged, { headers: from('192.0.2.3') });
    await send(gateway.url, forged, { headers: { authorization: basic('ann', 'no'), ...from('192.0.2.1') } });
    await send(gateway.url, '/', { headers: { authorization: basic('eve', 'no'), ...from('2001:db8::2') } });
    await gateway.stop();
    const filter = fileURLToPath(new URL('../../config/fail2ban/ticketgate.conf', import.meta.url));
    for (const prefix of ['', 'host ticketgate[7]: ']) {
      writeFileSync(join(dir, 'log'), gateway.stderr.replace(/^(?=.)/gm, prefix));
      const { stdout } = await run('fail2ban-regex', ['-o', 'ip', join(dir, 'log'), filter]);
      expect(stdout).toBe('192.0.2.1\n2001:db8::2\n');
    }
  });
});
