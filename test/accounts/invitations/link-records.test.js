// Which links work, and for whom. links.test.js and mail.test.js try the same through the pages.
import { describe, expect, it, onTestFinished } from 'vitest';
import { FirstAdmin } from '../../../src/accounts/invitations/first-admin.ts';
import { LinkStore } from '../../../src/accounts/invitations/link-store.ts';
import { findRecipient } from '../../../src/accounts/invitations/recipient.ts';
import { countForAccount } from '../../../src/accounts/invitations/request-limits.ts';
import {
  afterNext,
  breakDown,
  DAY,
  DIRECTORY,
  HOUR,
  MINUTE,
  OPERATOR,
  openAccounts,
  withQuickPasswordCheck,
} from '../direct.js';

const ORIGIN = 'https://app.example.test';
const login = (backends) => ({ tickets: { t: { login: backends, origin: ORIGIN } } });
const tokenOf = ({ link }) => link.split('token=')[1];

function withLinks(site) {
  const { invitations, named } = withQuickPasswordCheck(site);
  return {
    ...site,
    links: new LinkStore({ ...site, store: site.state.links }),
    reset: async (...name) => tokenOf(await invitations.reset(named(...name), OPERATOR)),
    invite: async (user) => tokenOf(await invitations.invite(named(user), {}, OPERATOR)),
    works: async (token) => typeof (await invitations.open(token)) === 'object',
    use: async (token, password = 'second') =>
      invitations.redeem(token, await invitations.open(token), { password }, OPERATOR),
  };
}

const open = async (b, keys) =>
  withLinks(
    await openAccounts({ ...login('b'), fakes: { b: { writable: true, ...b }, c: { writable: true } }, ...keys }),
  );

/** The file has seen ann's first line leave, and has it again. */
const hasLeft = (type, away) => (site) => {
  const at = site.clock.advance(1);
  site.b.history.add('ann:', { type, at, stamp: 'first', undoneAt: away && site.clock.advance(away) });
};

describe('a reset link', () => {
  it.each([
    ['an hour', {}, (site) => site.clock.advance(HOUR)],
    ['a newer link', {}, (site) => site.reset()],
    ['a newer link from a node whose clock is behind', {}, (site) => site.clock.advance(-1) && site.reset()],
    ['a new password', {}, (site) => site.b.set('ann', { stamp: 'second' })],
    ['a lock', {}, (site) => site.b.set('ann', 'locked')],
    ['a removal', {}, (site) => site.b.set('ann', 'missing')],
    ['a first address', {}, (site) => site.people.set(site.named(), { email: 'ann@example.test' }, OPERATOR)],
    ['a new address in a directory', DIRECTORY, (site) => site.b.set('ann', { email: 'ann@example.test' })],
    ['a password that was changed back', {}, hasLeft('password-changed', 1)],
    ['a long absence', {}, hasLeft('removed', MINUTE + 1)],
    ['an absence that has not ended', {}, hasLeft('removed')],
    ['a loss of writable', {}, (site) => Object.assign(site.b.editor, { writable: false })],
    ...['password-changed', 'password-reset'].map((kind) => [
      `the event ${kind}`,
      DIRECTORY,
      async (site) => {
        site.events.record({ kind, account: site.named(), actor: OPERATOR });
        await expect.poll(() => site.state.links.count('ann'), { interval: 5 }).toBe(0);
      },
    ]),
  ])('ends with %s', async (_, b, happen) => {
    const site = await open(b);
    const token = await site.reset();
    expect(await site.works(token)).toBe(true);
    await happen(site);
    expect(await site.works(token)).toBe(false);
  });

  it('stays ended when the former address comes back', async () => {
    const site = await open();
    const give = (email) => site.people.set(site.named(), { email }, OPERATOR);
    await give('ann@example.test');
    const token = await site.reset();
    for (const email of ['new@example.test', 'ann@example.test']) await give(email);
    expect(await site.works(token)).toBe(false);
  });

  it.each([
    ['password-changed', 1, 0],
    ['removed', MINUTE + 1, 0],
    ['removed', MINUTE, 1],
  ])('is swept after the event %s of %d ms, which leaves %d', async (type, away, count) => {
    const site = await open();
    await site.reset();
    hasLeft(type, away)(site);
    await site.links.sweep();
    expect(await site.state.links.count('ann')).toBe(count);
  });

  it('is swept by a gateway that has a backend without writable too', async () => {
    const site = await open({}, { fakes: { b: { writable: true } } });
    await site.reset();
    hasLeft('password-changed', 1)(site);
    onTestFinished((await site.watch()).close);
    await expect.poll(() => site.state.links.count('ann'), { interval: 5 }).toBe(0);
  });

  it('is revoked by a process that has not read the register yet', async () => {
    const site = await open();
    const token = await site.reset();
    const other = await site.otherProcess();
    await other.invitations.revoke(other.named());
    expect(await site.works(token)).toBe(false);
  });

  it('is not mailed to someone who was invited under the name before', async () => {
    const { invitations, named, roster, clock, b } = await open();
    const addressOf = async () => (await findRecipient(named('cy'), roster, clock())).email;
    await invitations.invite(named('cy'), { email: 'cy@example.test' }, OPERATOR);
    expect(await addressOf()).toBe('cy@example.test');
    b.history.add('cy:', { type: 'removed', at: clock.advance(1) });
    b.set('cy', {});
    expect(await addressOf()).toBeUndefined();
  });

  it('ends when one address in a directory gives way to another', async () => {
    const site = await open(DIRECTORY);
    site.b.set('ann', { email: 'ann@example.test' });
    const token = await site.reset();
    site.b.set('ann', { email: 'new@example.test' });
    expect(await site.works(token)).toBe(false);
  });

  it("waits for the file's next poll, which may show a new password", async () => {
    const site = await open();
    const token = await site.reset();
    const polledAt = site.clock();
    let looks = 0;
    site.clock.advance(1);
    site.b.clock = () => {
      if (++looks === 2) site.b.set('ann', { stamp: 'second' });
      return looks < 2 ? polledAt : site.clock();
    };
    expect(await site.works(token)).toBe(false);
  });

  it('is not made for a locked line, or for a realm that no login page takes', async () => {
    const auth = [{ ticket: 't' }, { method: 'basic', backend: 'b', realm: 'other' }];
    const { b, invitations, sources } = await open({ hasRealms: true }, { auth });
    const other = sources.ofBackend(b, 'other');
    const own = sources.named('backends.b').find((source) => source !== other);
    await expect(invitations.reset({ source: other, user: 'ann' }, OPERATOR)).rejects.toMatchObject({
      code: 'no-link',
    });
    b.set('ann', 'locked');
    await expect(invitations.reset({ source: own, user: 'ann' }, OPERATOR)).rejects.toMatchObject({ code: 'disabled' });
  });

  it('is due to be swept once its owner has been missing for a minute', async () => {
    const site = await open();
    await site.reset();
    hasLeft('removed')(site);
    expect(await site.links.sweep()).toEqual({ due: site.clock() + MINUTE + 1 });
  });

  it('does not work for someone who was disabled while it was made', async () => {
    const site = await open(DIRECTORY);
    const other = await site.otherProcess();
    afterNext(site.state.links, 'remove', () => other.people.disable(other.named(), OPERATOR));
    expect(await site.works(await site.reset())).toBe(false);
    await expect(site.reset()).rejects.toMatchObject({ code: 'disabled' });
  });

  it.each([
    ['no such ticket', () => ({ tickets: { u: { login: 'b' } } })],
    ['another backend on its ticket', () => ({ tickets: { t: { login: 'c' }, u: { login: 'b' } } })],
    ['a namesake in an earlier backend', () => login(['c', 'b'])],
    [
      'a file of its own with the same lines',
      ({ backend, b }) => {
        const twin = backend('b', { writable: true });
        twin.traits = (realm) => ({ ...b.traits(realm), file: { path: '/twin', realPath: '/twin' } });
        return { location: '/elsewhere', backends: { b: twin } };
      },
    ],
    [
      'another directory',
      ({ backend }) => ({ location: '/elsewhere', backends: { b: backend('b', { ...DIRECTORY, writable: true }) } }),
    ],
  ])('does not work in a configuration with %s', async (_, keysOf) => {
    // A file that is not on the disk would count as moved.
    const site = await open({ path: import.meta.filename });
    const token = await site.reset();
    const other = withLinks(site.other(keysOf(site)));
    await other.register.save();
    expect([await other.works(token), await site.works(token)]).toEqual([false, true]);
  });

  it('is the only one that works, of several that are made at once', async () => {
    const site = await open();
    const tokens = await Promise.all([site.reset(), site.reset(), site.reset()]);
    expect((await Promise.all(tokens.map(site.works))).filter(Boolean)).toHaveLength(1);
  });
});

describe('using a link', () => {
  it('sets one password, also where nothing shows the change', async () => {
    const site = await open(DIRECTORY);
    const token = await site.reset();
    const written = [];
    site.passwords.set = async (_, { password }) => written.push(password) && { kind: 'changed' };
    await Promise.all(['weak', 'one', 'two', 'three'].map((password) => site.use(token, password)));
    expect([written, await site.works(token)]).toEqual([['one'], false]);
  });

  it('sets none if the account has changed during the check of the password', async () => {
    const site = await open();
    const token = await site.reset();
    afterNext(site.passwords, 'check', () => site.b.set('ann', { stamp: 'other' }));
    expect([await site.use(token), site.b.line('ann').stamp]).toEqual([expect.any(String), 'other']);
  });

  it.each([
    ['a file', {}, 5 * MINUTE - 1],
    ['a directory', DIRECTORY, HOUR - 1],
  ])('keeps others out in %s, also if it cannot be deleted', async (_, b, pause) => {
    const site = await open(b);
    const { link, who } = await site.invitations.open(await site.reset());
    let writes = 0;
    breakDown(site.state.links, 'remove');
    for (const wait of [pause, 0, 0]) {
      await site.links.spend(link, who.source, async () => ++writes > 0);
      site.clock.advance(wait);
    }
    expect(writes).toBe(1);
  });
});

describe('an invitation', () => {
  it('lasts seven days, and ends when its line is locked', async () => {
    const site = await open();
    const [cy, di] = [await site.invite('cy'), await site.invite('di')];
    site.b.editor.markOf = () => 'invited';
    site.b.set('di', 'locked');
    site.clock.advance(7 * DAY - 1);
    expect([await site.works(cy), await site.works(di)]).toEqual([true, false]);
    site.clock.advance(1);
    expect(await site.works(cy)).toBe(false);
  });

  it('that is repeated takes what is new, and leaves the rest', async () => {
    const { invitations, people, named } = await open();
    await invitations.invite(named('cy'), { name: 'Cy', email: 'wrong@example.test' }, OPERATOR);
    await invitations.invite(named('cy'), { name: undefined, email: 'cy@example.test' }, OPERATOR);
    await invitations.invite(named('cy'), { name: 'Cyrus' }, OPERATOR);
    expect(await people.find(named('cy'))).toMatchObject({ name: 'Cyrus', email: 'cy@example.test' });
  });

  it('is not that of another invited line of the name', async () => {
    const site = await open();
    const token = await site.invite('cy');
    site.b.editor.markOf = () => 'another';
    expect(await site.works(token)).toBe(false);
  });

  it('neither opens nor changes an account that has a password, or has just got one', async () => {
    const { invitations, named, invite, b, people } = await open();
    const exists = { code: 'user-exists' };
    await expect(invitations.invite(named(), { groups: ['admins'] }, OPERATOR)).rejects.toMatchObject(exists);
    expect(b.line('ann').groups).toEqual([]);
    afterNext(people, 'add', () => b.set('cy', {}));
    await expect(invite('cy')).rejects.toMatchObject(exists);
  });
});

describe("the first admin's link", () => {
  /** Both files are empty. `added` has the options of each account that the link has created. */
  async function withFirstLink() {
    const empty = { writable: true, groupFile: {}, names: () => [] };
    const tickets = { t: { login: ['b', 'c'], admins: 'group=admins' } };
    const site = await open({}, { tickets, fakes: { b: empty, c: empty } });
    const added = [];
    const people = { add: async (_, options) => added.push(options) };
    site.passwords.waitForOthers = async () => {};
    const firstAdmin = new FirstAdmin({ ...site, people, store: site.state.firstAdminLinks });
    const vacancy = firstAdmin.vacancy();
    const issue = async (changes) => tokenOf(await firstAdmin.issue({ ...vacancy, ...changes }, ORIGIN));
    const token = await issue();
    expect(await firstAdmin.open(token)).toEqual(vacancy);
    const use = () => firstAdmin.redeem(token, vacancy, 'cy', { password: 'second' }, OPERATOR);
    return { ...site, firstAdmin, issue, token, use, added };
  }

  it('asks for an account that is the first in its file', async () => {
    const { use, added } = await withFirstLink();
    expect([await use(), added]).toEqual([
      { kind: 'changed' },
      [{ password: 'second', groups: ['admins'], isFirst: true }],
    ]);
  });

  it('works for no other ticket and no other file', async () => {
    const { firstAdmin, issue, named } = await withFirstLink();
    for (const changes of [{ ticket: { name: 'other' } }, { source: named('cy', 'c').source }])
      expect(await firstAdmin.open(await issue(changes))).toContain('another ticket or password file');
  });

  it('adds nobody if it is replaced during the check of the password', async () => {
    const { passwords, issue, use, added } = await withFirstLink();
    afterNext(passwords, 'check', issue);
    expect([await use(), added]).toEqual([expect.any(String), []]);
  });

  it("waits for each file's next poll, which may show an account", async () => {
    const { firstAdmin, token, c, clock } = await withFirstLink();
    const polledAt = clock();
    let looks = 0;
    clock.advance(1);
    c.clock = () => {
      if (++looks === 2) c.names = () => ['gus'];
      return looks < 2 ? polledAt : clock();
    };
    expect(await firstAdmin.open(token)).toContain('somebody has had an account');
  });
});

describe('requests for a link', () => {
  async function withMail() {
    const [works, mails] = [[], []];
    const outbox = { prepare: (work) => works.push(work), post: async (message) => void mails.push(message) };
    const site = await open(DIRECTORY, { outbox, mail: { url: 'smtp://127.0.0.1:1', from: 'gate@example.test' } });
    site.b.set('ann', { email: 'ann@example.test' });
    const ask = (typed, address = '192.0.2.1') =>
      site.resetRequests.request({ ticket: site.pages.t.config, typed, language: 'en' }, { type: 'visitor', address });
    return { ...site, ask, works, mails, settle: () => Promise.all(works.splice(0).map((work) => work())) };
  }

  it('are taken ten times in a quarter of an hour from one network', async () => {
    const { ask, works, clock } = await withMail();
    for (let count = 0; count < 10; count++) expect(await ask('ann', `2001:db8::${count}`)).toBe(0);
    clock.advance(14 * MINUTE);
    expect(await ask('ann', '2001:db8::ff')).toBeGreaterThan(0);
    expect(works).toHaveLength(10);
  });

  it('are refused while the ledger is full', async () => {
    expect(await countForAccount({ record: async () => 'full' }, 'b', 'ann')).toBe(HOUR);
  });

  it('give an account three mails in an hour, of which the last link stays', async () => {
    const { ask, settle, mails, state, clock, register, named } = await withMail();
    for (const user of ['ann', 'ann', 'ann', 'ann', 'bob', 'nobody']) await ask(user);
    await settle();
    expect(mails.map(({ to }) => to)).toEqual(Array(3).fill('ann@example.test'));
    expect(await state.links.list()).toHaveLength(1);
    clock.advance(59 * MINUTE);
    expect(await countForAccount(state.guesses, register.bindingOf(named().source).source.key, 'ann')).toBeGreaterThan(
      0,
    );
  });

  it("end with an operator's link, and give a disabled account none", async () => {
    const site = await withMail();
    const purposes = async () => (await site.state.links.list()).map(({ purpose }) => purpose);
    await site.ask('ann');
    await site.settle();
    await site.reset();
    expect(await purposes()).toEqual(['reset']);
    await site.people.disable(site.named(), OPERATOR);
    await site.ask('ann');
    await site.settle();
    expect(await purposes()).toEqual([]);
  });
});
