// What a new password ends. portal/password.test.js tries the same through the page.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { PasswordNotices } from '../../src/accounts/password-notices.ts';
import { hasWritablePasswords } from '../../src/accounts/passwords.ts';
import { idOf } from '../../src/accounts/secret-token.ts';
import { TicketgateError } from '../../src/errors.ts';
import {
  afterNext,
  breakDown,
  DIRECTORY,
  MINUTE,
  OPERATOR,
  openAccounts,
  REQUEST,
  withQuickPasswordCheck,
} from './direct.js';

const tickets = { t: { login: 'b' }, u: { login: 'c' } };
const open = async (b) =>
  withQuickPasswordCheck(await openAccounts({ tickets, fakes: { b: { writable: true, ...b } } }));
const set = (site, password = 'second') => site.passwords.set(site.named(), { password }, OPERATOR);
const change = async (site, password = 'second', keep = []) =>
  site.passwords.change(await site.user(), { password, current: 'first', keep: keep.map(idOf) }, OPERATOR);

/** A directory whose entries show no sign of a new password. */
async function openSilentDirectory() {
  const forgotten = [];
  const site = await open({ ...DIRECTORY, forget: (user) => forgotten.push(user) });
  site.b.editor.setPassword = async () => {};
  return { ...site, forgotten };
}

describe.each([
  ['set', set],
  ['changed', change],
])('a password that is %s', (_, give) => {
  it("ends the sessions and half sign-ins of its account, and not a namesake's", async () => {
    const site = await openSilentDirectory();
    const [own, namesake] = [await site.signIn(), await site.signIn(site.user('ann', 'c'), 'u')];
    const half = await site.halfSignIns.start(site.pages.t, await site.user(), REQUEST);
    expect((await give(site)).kind).toBe('changed');
    expect([await site.admits(own), await site.admits(namesake, 'u')]).toEqual([false, true]);
    expect(await site.halfSignIns.find(site.pages.t, half)).toBeUndefined();
    expect([site.forgotten, await site.state.passwordNotices.count('ann')]).toEqual([['ann'], 1]);
  });

  it("ends the account's sessions under another spelling that the directory takes", async () => {
    const site = await openSilentDirectory();
    site.b.set('ANN', {});
    const secret = await site.signIn(site.user('ANN'));
    expect(await site.admits(secret)).toBe(true);
    await give(site);
    expect(await site.admits(secret)).toBe(false);
  });

  it('ends the sessions that came through another backend for the same directory', async () => {
    const site = await openAccounts({ tickets, fakes: { b: { ...DIRECTORY, writable: true }, c: DIRECTORY } });
    site.b.editor.setPassword = async () => {};
    const secret = await site.signIn(site.user('ann', 'c'), 'u');
    expect(await site.admits(secret, 'u')).toBe(true);
    await give(withQuickPasswordCheck(site));
    expect(await site.admits(secret, 'u')).toBe(false);
  });

  it('ends the sessions at another site that has the same directory', async () => {
    const site = await openSilentDirectory();
    const other = site.other({ location: import.meta.dirname, tickets: { v: { login: 'b' } } });
    await site.signIn();
    const secret = await other.signIn();
    expect(await other.admits(secret)).toBe(true);
    await site.register.reread();
    await give(site);
    expect(await other.admits(secret)).toBe(false);
  });

  it('ends a session that a slow answer of the directory starts meanwhile', async () => {
    const site = await openSilentDirectory();
    let late;
    afterNext(site.state.halfSignIns, 'remove', async () => (late = await site.signIn()));
    await give(site);
    expect(await site.admits(late)).toBe(false);
  });

  it('ends the sessions although the other workers cannot be told', async () => {
    const site = await openSilentDirectory();
    const secret = await site.signIn();
    breakDown(site.state.passwordNotices, 'add');
    expect([(await give(site)).kind, await site.admits(secret)]).toEqual(['changed', false]);
  });

  it('deletes the sessions of a file, so that the old line brings none back', async () => {
    const site = await open();
    const secret = await site.signIn();
    await give(site);
    site.b.set('ann', {});
    expect(await site.admits(secret)).toBe(false);
  });

  it('is not written if it is weak, and is not called changed if the write fails', async () => {
    const site = await open();
    expect([(await give(site, 'weak')).reason, site.b.line('ann').stamp]).toEqual(['bad-password', 'first']);
    site.b.editor.setPassword = () => Promise.reject(new TicketgateError('wrong-password', 'no'));
    expect((await give(site)).reason).toBe('wrong-password');
    breakDown(site.b.editor, 'setPassword');
    await expect(give(site)).rejects.toThrow('it is down');
  });
});

it.each([{ workers: 2 }, { state: { type: 'redis' } }])(
  'with %j, a session that another process starts just then ends too',
  async (keys) => {
    const site = await openSilentDirectory();
    Object.assign(site.config, keys);
    let late;
    afterNext(site.state.halfSignIns, 'remove', () => {
      late = sleep(1).then(() => site.signIn());
    });
    await set(site);
    expect(await site.admits(await late)).toBe(false);
  },
);

it.each([true, false, undefined])(
  'the pages change passwords only where writable is true, and it is %s',
  async (writable) => {
    expect(hasWritablePasswords((await open({ writable })).named().source)).toBe(writable === true);
  },
);

it("a new account's password is checked against the first host that a route names", async () => {
  const routes = [{ path: '/a' }, { host: 'wiki.test' }].map((route) => ({
    ...route,
    auth: { ticket: 't' },
    respond: 200,
  }));
  const site = withQuickPasswordCheck(await openAccounts({ routes, fakes: { b: { writable: true } } }));
  site.passwords.check = vi.fn(site.passwords.check);
  await site.people.add(site.named('cy'), { password: 'good' }, OPERATOR);
  expect(site.passwords.check.mock.calls[0][1].host).toBe('wiki.test');
});

describe("someone's own change", () => {
  it('refuses the present password', async () => {
    expect((await change(await open(), 'first')).reason).toBe('bad-password');
  });

  it('is checked against the name and the address that the account has now', async () => {
    const site = await open();
    const details = { name: 'Ann Lee', email: 'ann@a.test' };
    site.b.set('ann', details);
    site.passwords.check = vi.fn(site.passwords.check);
    await change(site);
    expect(site.passwords.check.mock.calls[0][0]).toMatchObject(details);
  });

  it('ends a session that starts meanwhile, although the directory fails after the write', async () => {
    const site = await openSilentDirectory();
    let late;
    afterNext(site.state.halfSignIns, 'remove', async () => (late = await site.signIn()));
    breakDown(site.b, 'verify');
    expect([(await change(site)).kind, await site.admits(late)]).toEqual(['changed', false]);
  });

  it('keeps the named session alone, and not over the next password', async () => {
    const site = await open();
    const [kept, other] = [await site.signIn(), await site.signIn()];
    await change(site, 'second', [kept]);
    expect([await site.admits(kept), await site.admits(other)]).toEqual([true, false]);
    site.b.set('ann', { stamp: 'third' });
    expect(await site.admits(kept)).toBe(false);
  });

  it('does not tie the session to a password that someone else has set meanwhile', async () => {
    const site = await open();
    const kept = await site.signIn();
    afterNext(site.b.editor, 'setPassword', () => site.b.set('ann', { stamp: 'third' }));
    expect((await change(site, 'second', [kept])).account).toBeUndefined();
    expect(await site.admits(kept)).toBe(false);
  });

  it('that never ends lets the session pass with any entry for a minute, and no longer', async () => {
    const site = await open();
    const kept = await site.signIn();
    const admitted = [];
    afterNext(site.b.editor, 'setPassword', async () => {
      for (const pause of [MINUTE - 1, 1]) {
        site.clock.advance(pause);
        admitted.push(await site.admits(kept));
      }
    });
    await change(site, 'second', [kept]);
    expect(admitted).toEqual([true, false]);
  });
});

it('other workers forget what a directory said of someone at each new password, also after an outage', async () => {
  const { state, b, c, clock, forgotten } = await openSilentDirectory();
  const readOnly = { forget() {} };
  const writer = new PasswordNotices(state.passwordNotices, [], clock);
  const mend = breakDown(state.passwordNotices, 'list');
  afterNext(state.passwordNotices, 'add', () => setTimeout(mend, 300));
  onTestFinished(new PasswordNotices(state.passwordNotices, [c, readOnly, b], clock).poll());
  for (const times of [1, 2]) {
    await writer.publish('ann');
    await expect.poll(() => forgotten, { interval: 10 }).toEqual(Array(times).fill('ann'));
  }
});

it('a notice counts at its first reading', async () => {
  const { b, clock, forgotten } = await openSilentDirectory();
  const notices = [{ id: 'one', user: 'ann' }];
  onTestFinished(new PasswordNotices({ list: async () => notices.splice(0) }, [b], clock).poll());
  await expect.poll(() => forgotten, { interval: 10 }).toEqual(['ann']);
});
