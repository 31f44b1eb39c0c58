// Who has which factors, and who may change them. factors.test.js tries the same through the pages.
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { FactorStore } from '../../src/accounts/factors/factor-store.ts';
import { FactorSweeper } from '../../src/accounts/factors/factor-sweeper.ts';
import { LossWatch } from '../../src/accounts/factors/loss-watch.ts';
import { stepOf } from '../../src/accounts/factors/totp.ts';
import { afterNext, DAY, DIRECTORY, MINUTE, openAccounts, provider } from './direct.js';

const IN_DOUBT = { code: 'factors-in-doubt' };
const passkey = (id) => ({ kind: 'passkey', id });
const withFactors = async (factors, who) => ({ ...(await who), identity: { factors } });
const enrol = async (site, who = site.user(), id = 'first') => site.factors.add(await withFactors(1, who), passkey(id));
const idsOf = async (site, who = site.user()) => (await site.factors.list(await who)).map(({ id }) => id);
const spend = async (site, code) => (await site.factors.spendCode(await site.user(), code)).kind;

async function enrolled(keys) {
  const site = await openAccounts(keys);
  return { ...site, codes: (await enrol(site)).recoveryCodes };
}

/** Sweeps the factors once, as a gateway does after a change and every hour. */
async function sweep({ state, config, sources, register, clock, log }, isFull = true) {
  const losses = new LossWatch(state.factors, config, { clock, log });
  const store = new FactorStore(state.factors, losses, false);
  await register.save();
  return new FactorSweeper({ store, losses, sources, register, clock, log }).sweep(isFull, () => false);
}

/** Returns a function that puts the store's factors back to what they are now. */
async function backUp({ state: { factors } }) {
  const read = async () => {
    const texts = new Map();
    for await (const key of factors.keys()) texts.set(key, await factors.read(key));
    return texts;
  };
  const backup = await read();
  return async () => {
    const texts = await read();
    const keys = new Set([...backup.keys(), ...texts.keys()]);
    await factors.swap([...keys].map((key) => ({ key, expected: texts.get(key), next: backup.get(key) })));
  };
}

/** The same site in a new process, which remembers only what is in its files. */
const restarted = (site) => site.other({ store: { ...site.state, factors: { ...site.state.factors } } });

it('a session with one factor changes nothing once the account has enrolled', async () => {
  const site = await enrolled();
  const { factors } = site;
  const weak = await withFactors(1, site.user());
  expect([
    await factors.add(weak, passkey('second')),
    await factors.remove(weak, 'first'),
    await factors.renewRecoveryCodes(weak),
  ]).toEqual([{ kind: 'weak-session' }, undefined, undefined]);
  expect([await idsOf(site), await spend(site, site.codes[0])]).toEqual([['first'], 'accepted']);
  expect(await factors.renewRecoveryCodes(await withFactors(2, site.user('bob')))).toBeUndefined();
});

it('each change concerns one factor, and a new app replaces the old one', async () => {
  const site = await enrolled();
  const { factors } = site;
  const ann = await withFactors(2, site.user());
  const added = [];
  for (const factor of [
    { kind: 'totp', id: 'old' },
    passkey('second'),
    passkey('third'),
    passkey('second'),
    { kind: 'totp', id: 'new' },
  ])
    added.push(await factors.add(ann, factor));
  expect(added).toEqual(['added', 'added', 'added', 'duplicate', 'added'].map((kind) => ({ kind })));
  await factors.add(ann, passkey('last'));
  expect([await factors.remove(ann, 'second'), await factors.remove(ann, 'second')]).toEqual([
    passkey('second'),
    undefined,
  ]);
  const count = (factor) => ({ ...factor, counter: 1 });
  expect([
    await factors.update(ann, 'third', count),
    await factors.update(ann, 'second', count),
    await factors.update(ann, 'first', () => {}),
  ]).toEqual([true, false, false]);
  expect(await factors.list(ann)).toEqual([
    passkey('first'),
    count(passkey('third')),
    { kind: 'totp', id: 'new' },
    passkey('last'),
  ]);
});

it('recovery codes count once, and end with new ones and with the last factor', async () => {
  const site = await enrolled();
  const ann = await withFactors(2, site.user());
  expect(new Set(site.codes.filter((code) => /^(\w{4}-){5}\w{4}$/.test(code))).size).toBe(10);
  expect((await Promise.all([0, 0].map((at) => spend(site, site.codes[at])))).sort()).toEqual(['accepted', 'wrong']);
  const codes = await site.factors.renewRecoveryCodes(ann);
  expect([await spend(site, site.codes[1]), await spend(site, codes[0])]).toEqual(['wrong', 'accepted']);
  await site.factors.remove(ann, 'first');
  expect([await spend(site, codes[1]), await site.factors.recoveryCodesLeft(ann)]).toEqual(['wrong', 0]);
});

it('after five wrong codes each try waits twice as long, up to an hour', async () => {
  const site = await enrolled();
  for (let count = 0; count < 4; count++) await spend(site, 'wrong');
  for (const minutes of [5, 10, 20, 40, 60, 60]) {
    expect(await spend(site, 'wrong')).toBe('wrong');
    site.clock.advance(minutes * MINUTE - 1);
    expect(await site.factors.spendCode(await site.user(), site.codes[0])).toEqual({ kind: 'blocked', waitMs: 1 });
    site.clock.advance(1);
  }
});

describe('an app', () => {
  // RFC 6238, appendix B: the code of the step 37037036.
  const [SECRET, CODE, AT] = ['GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ', '081804', 1_111_111_109_000];

  it('gives a code the same step a little before and after its time, and then none', () => {
    const steps = [-2, -1, 0, 1, 2].map((offset) => stepOf(SECRET, CODE, AT + offset * 30_000));
    expect(steps).toEqual([undefined, 37_037_036, 37_037_036, 37_037_036, undefined]);
  });

  it('is added only with a right code, which is then used', async () => {
    const site = await openAccounts();
    site.clock.advance(AT - site.clock());
    const add = async (code) => (await site.factors.addApp(await withFactors(1, site.user()), SECRET, code)).kind;
    expect([await add('081805'), await add(CODE), await spend(site, CODE)]).toEqual(['wrong', 'added', 'used']);
  });

  it('is offered a key that no other session and no other store has', async () => {
    const [{ factors }, other] = [await openAccounts(), await openAccounts()];
    const keys = [
      await factors.offeredSecret('a'),
      await factors.offeredSecret('b'),
      await other.factors.offeredSecret('a'),
    ];
    expect(new Set(keys).size).toBe(3);
  });
});

describe('the factors of an account', () => {
  const byAddress = { tickets: { t: { oidc: provider('one', { claims: { user: 'email' } }) } } };

  it.each([
    ['a directory', { fakes: { b: DIRECTORY } }, true],
    ['a file', {}, false],
    ['a provider that names people by address', byAddress, true],
    ['a provider that does not', { tickets: { t: { oidc: provider('one') } } }, false],
  ])('in %s are those of its name in capitals: %#', async (_, keys, isSame) => {
    const site = await openAccounts(keys);
    const who = (user) => (keys.tickets ? site.guest({ user }) : site.user(user));
    await enrol(site, who('ann'));
    expect(await idsOf(site, who('ANN'))).toEqual(isSame ? ['first'] : []);
  });

  it('are not those of an address that only Unicode takes for the same', async () => {
    const site = await openAccounts(byAddress);
    await enrol(site, site.guest({ user: 'kim' }));
    expect(await site.factors.reset(site.guest({ user: '\u212aim' }))).toBe(0);
  });

  it('are asked for at a node that began with another file, and has been given the same one', async () => {
    const site = await enrolled();
    const node = site.other({ backends: { b: site.backend('b', { path: '/node' }) }, location: '/' });
    await node.register.save();
    const own = node.b.traits('');
    node.b.traits = () => ({ ...own, sample: site.b.traits('').sample });
    node.b.set('ann', {});
    expect(await idsOf(node)).toEqual(['first']);
  });

  it("are not touched by a namesake's enrolment, reset or deletion", async () => {
    const site = await enrolled();
    const namesake = await site.user('ann', 'c');
    await enrol(site, namesake, 'other');
    const found = await site.factors.findByHandle(await site.factors.handleOf(namesake));
    expect([found, await idsOf(site, namesake)]).toEqual([{ user: 'ann', sources: [namesake.source] }, ['other']]);
    await site.factors.add(await withFactors(2, namesake), passkey('more'));
    expect([await site.factors.reset(namesake), await site.factors.hasAnyToReset(namesake)]).toEqual([2, false]);
    await enrol(site, namesake, 'again');
    site.c.set('ann', 'missing');
    for (const wait of [0, 31 * DAY]) await sweep(site, site.clock.advance(wait));
    expect([
      await idsOf(site, namesake),
      await idsOf(site),
      await site.factors.hasAnyToReset(await site.user()),
    ]).toEqual([[], ['first'], true]);
  });

  it.each([
    ['has become another source', {}, () => {}],
    ['has become another source, and the site has moved', { location: '/' }, () => {}, { location: '/gone' }],
    [
      'was forgotten by the register',
      {},
      async ({ sources }) => sources.swap(await sources.read(), '{"salt":"","sources":[],"heirs":{}}'),
    ],
  ])('are in doubt when its backend %s', async (_, changes, happen, keys) => {
    const site = await enrolled(keys);
    await happen(site.state);
    const later = site.other({ ...changes, backends: { b: site.backend('b', { path: '/new' }), c: site.c } });
    await expect(idsOf(later)).rejects.toMatchObject(IN_DOUBT);
    await expect(enrol(later)).rejects.toMatchObject(IN_DOUBT);
    expect([
      await idsOf(later, later.user('ann', 'c')),
      await later.factors.reset(await later.user()),
      await idsOf(later),
    ]).toEqual([[], 1, []]);
  });

  it('are still in doubt where it has been reset in the new source, and a second site knew the old one', async () => {
    const site = await enrolled();
    await site.other({ location: '/' }).register.save();
    const later = site.other({ backends: { b: site.backend('b', { path: '/new' }) } });
    await later.register.save();
    const key = later.register.bindingOf((await later.user()).source).source.key;
    const expected = await site.state.factors.read('name:ann');
    const next = JSON.stringify([{ user: 'ann', source: key, factors: [] }, ...JSON.parse(expected)]);
    await site.state.factors.swap([{ key: 'name:ann', expected, next }]);
    await expect(idsOf(later)).rejects.toMatchObject(IN_DOUBT);
  });

  it('cannot be enrolled, and no session can begin, while a new file is empty', async () => {
    const site = await openAccounts({ fakes: { b: { lines: [] } } });
    for (const act of [enrol, () => site.signIn()])
      await expect(act(site)).rejects.toMatchObject({ code: 'backend-unavailable' });
  });
});

describe('a passkey alone', () => {
  const removal = (site, undoneAt) => site.b.history.add('ann:', { type: 'removed', at: site.clock(), undoneAt });
  const STEPS = {
    sweep,
    'quick-sweep': (site) => sweep(site, false),
    password: (site) => site.b.set('ann', { stamp: 'second' }),
    entry: (site) => site.b.set('ann', { entryId: 'second' }),
    back: (site) => site.b.set('ann', {}),
    missing: (site) => site.b.set('ann', 'missing'),
    locked: (site) => site.b.set('ann', 'locked'),
    removal,
    'undone-removal': (site) => removal(site, site.clock()),
    'noted-change': (site) => site.b.history.add('ann:', { type: 'password-changed', at: site.clock() }),
    forget: (site) => site.b.history.prune(site.clock.advance(31 * DAY)),
    'sign-in': async (site) => site.factors.noteOwner(await site.user()),
  };

  it.each([
    ['password noted-change', false],
    ['password sweep', false],
    ['password sweep missing sweep password', false],
    ['undone-removal password', false],
    ['locked sweep password sweep', false],
    ['missing sweep back sweep', false],
    ['missing sweep password sweep sign-in', false],
    ['missing', true],
    ['missing sweep password', true],
    ['missing quick-sweep password', true],
    ['missing sweep password sweep', true],
    ['missing sweep password sweep back sweep', true],
    ['missing sweep locked sweep password', true],
    ['noted-change removal password', true],
    ['removal password sweep forget', true],
    ['password', false, DIRECTORY],
    ['entry', true, DIRECTORY],
    ['entry sweep', true, DIRECTORY],
    ['entry sign-in', false, DIRECTORY],
  ])('after "%s" needs the password: %s', async (steps, needsPassword, b) => {
    const site = await enrolled({ fakes: { b } });
    for (const step of steps.split(' ')) await STEPS[step](site);
    expect(await site.factors.needsPassword(await site.user())).toBe(needsPassword);
  });

  it('needs the password of a new holder while another node has noted a gap', async () => {
    const site = await enrolled();
    const node = site.other({ backends: { b: site.backend('b', { path: '/copy' }) }, ids: { b: 'x' } });
    const pinned = site.other({ ids: { b: 'x' } });
    await sweep(pinned);
    node.b.set('ann', 'missing');
    for (const gateway of [node, pinned]) await sweep(gateway);
    site.b.set('ann', { stamp: 'second' });
    expect(await pinned.factors.needsPassword(await pinned.user())).toBe(true);
  });

  it('signs nobody in who has no factors', async () => {
    const site = await openAccounts();
    expect(await site.factors.needsPassword(await site.user())).toBe(true);
  });
});

describe('factors whose owner is missing', () => {
  it.each([
    ['are kept for 30 days', 'missing', {}, 30 * DAY, ['first']],
    ['are deleted after that', 'missing', {}, 30 * DAY + 1, []],
    ['are kept for a locked account', 'locked', {}, 31 * DAY, ['first']],
    ['are kept where the backend confirms nobody', 'missing', { canConfirm: false }, 31 * DAY, ['first']],
  ])('%s', async (_, account, b, wait, expected) => {
    const site = await enrolled({ fakes: { b } });
    site.b.set('ann', account);
    for (const step of [0, wait]) await sweep(site, site.clock.advance(step));
    expect(await idsOf(site)).toEqual(expected);
  });

  it('are kept anew after each return', async () => {
    const site = await enrolled();
    for (const account of ['missing', {}, 'missing']) {
      site.b.set('ann', account);
      await sweep(site, site.clock.advance(20 * DAY));
    }
    expect(await idsOf(site)).toEqual(['first']);
  });

  it('are kept while a node that is in use has the owner', async () => {
    const site = await enrolled({ ids: { b: 'x' } });
    const node = site.other({ backends: { b: site.backend('b', { path: '/copy' }) } });
    node.b.set('ann', 'missing');
    for (const wait of [0, 31 * DAY]) {
      site.clock.advance(wait);
      await site.register.save();
      await sweep(node);
    }
    expect(await idsOf(site)).toEqual(['first']);
  });

  it('are kept while the backend cannot answer', async () => {
    const site = await enrolled();
    site.b.knows = () => Promise.reject(new Error('down'));
    site.b.set('ann', 'missing');
    for (const wait of [0, 31 * DAY])
      expect((await sweep(site, site.clock.advance(wait))).failure.message).toBe('down');
    expect(await idsOf(site)).toEqual(['first']);
  });
});

describe('a store that has lost a change', () => {
  const mayEnrol = async (site, user = 'bob') =>
    site.factors.assertMayEnrol(await site.user(user)).then(
      () => true,
      ({ code }) => code,
    );
  const strong = (site) => withFactors(2, site.user());
  const countFile = ({ folder }) => join(folder, 'factors.count');

  it.each([
    ['an enrolment', (site) => enrol(site, site.user('bob'))],
    ['a new factor', async (site) => site.factors.add(await strong(site), passkey('second'))],
    ['the use of a recovery code', (site) => spend(site, site.codes[0])],
    ['a reset', async (site) => site.factors.reset(await site.user())],
  ])('such as %s is noticed by the next process', async (_, change) => {
    const site = await enrolled();
    const restore = await backUp(site);
    await change(site);
    await restore();
    const later = restarted(site);
    await expect(enrol(later, later.user('bob'))).rejects.toMatchObject(IN_DOUBT);
    await expect(spend(later, site.codes[0])).rejects.toMatchObject(IN_DOUBT);
  });

  it('such as a new app in place of the old one is noticed', async () => {
    const site = await enrolled();
    await site.factors.add(await strong(site), { kind: 'totp', id: 'old' });
    const restore = await backUp(site);
    await site.factors.add(await strong(site), { kind: 'totp', id: 'new' });
    await restore();
    expect(await mayEnrol(site)).toBe(IN_DOUBT.code);
  });

  it('and then the note of that loss is still in doubt, even without the file', async () => {
    const site = await openAccounts();
    const empty = await backUp(site);
    await enrol(site);
    rmSync(countFile(site));
    for (let loss = 0; loss < 2; loss++) {
      await empty();
      expect(await mayEnrol(site)).toBe(IN_DOUBT.code);
    }
  });

  it('is noticed by a process that has only read, whatever its file says', async () => {
    const site = await enrolled();
    const [reader, restore] = [restarted(site), await backUp(site)];
    await idsOf(reader);
    await enrol(site, site.user('bob'));
    await idsOf(reader);
    await restore();
    writeFileSync(countFile(site), 'damaged');
    expect(await mayEnrol(reader)).toBe(IN_DOUBT.code);
  });

  it('is noticed although its file was removed before', async () => {
    const site = await openAccounts();
    const restore = await backUp(site);
    await enrol(site);
    rmSync(countFile(site));
    await idsOf(site);
    await restore();
    expect(await mayEnrol(restarted(site))).toBe(IN_DOUBT.code);
  });

  it('is noticed after more than nine changes, and when another gateway has begun to count anew', async () => {
    const site = await openAccounts();
    const restore = await backUp(site);
    await enrol(site);
    for (let count = 0; count < 10; count++) await site.factors.renewRecoveryCodes(await strong(site));
    await restore();
    await site.state.factors.swap([
      { key: 'tally', expected: undefined, next: '{"series":"new","count":99,"former":["x"]}' },
    ]);
    expect(await mayEnrol(restarted(site))).toBe(IN_DOUBT.code);
  });

  it('lets only those enrol who were reset since, or removed a last factor, until the next loss', async () => {
    const site = await enrolled();
    const restore = await backUp(site);
    await enrol(site, site.user('bob'));
    await restore();
    site.b.set('cy', {});
    await site.factors.reset(await site.user('cy'));
    await site.factors.remove(await strong(site), 'first');
    await site.factors.remove(await withFactors(1, site.user('bob')), 'unknown');
    const all = () => Promise.all(['ann', 'bob', 'cy'].map((user) => mayEnrol(site, user)));
    expect(await all()).toEqual([true, IN_DOUBT.code, true]);
    expect([await site.factors.reopenEnrolment(), await site.factors.reopenEnrolment(), await all()]).toEqual([
      true,
      false,
      [true, true, true],
    ]);
    await site.factors.reset(await site.user('ann'));
    const again = await backUp(site);
    await enrol(site);
    await again();
    expect(await all()).toEqual(Array(3).fill(IN_DOUBT.code));
  });

  it('just after the operator has accepted an earlier loss is noticed too', async () => {
    const site = await openAccounts();
    const empty = await backUp(site);
    await enrol(site);
    const withAnn = await backUp(site);
    await empty();
    await site.factors.reopenEnrolment();
    await withAnn();
    expect(await mayEnrol(restarted(site))).toBe(IN_DOUBT.code);
  });

  it('is whole again with the right backup', async () => {
    const site = await openAccounts();
    const empty = await backUp(site);
    await enrol(site);
    const whole = await backUp(site);
    await empty();
    expect([await mayEnrol(site), await mayEnrol(site)]).toEqual([IN_DOUBT.code, IN_DOUBT.code]);
    await whole();
    expect(await mayEnrol(site)).toBe(true);
  });

  it('is told of it by a gateway that remembers, before one that does not lets a password enrol', async () => {
    const site = await openAccounts();
    const empty = await backUp(site);
    await enrol(site);
    const watcher = await site.other({ state: 'redis://127.0.0.1:9' }).watch();
    // Its first comparison finds nothing.
    await sleep(700);
    await empty();
    const node = site.other({
      state: 'redis://127.0.0.1:9',
      location: join(site.folder, 'node/gate.yaml'),
      store: { ...site.state, factors: { ...site.state.factors } },
    });
    await expect(enrol(node).finally(watcher.close)).rejects.toMatchObject(IN_DOUBT);
  });

  it('is counted for each site on Redis in a file of its own', async () => {
    const site = await enrolled();
    const locations = [site.folder, join(site.folder, 'users'), join(site.folder, 'other.yaml')];
    for (const location of locations) await idsOf(site.other({ state: 'redis://127.0.0.1:9', location }));
    expect(readdirSync(join(site.folder, 'state'))).toHaveLength(3);
  });
});

it('a challenge is spent once, and not at the end of its ten minutes', async () => {
  const { challenges, clock } = await openAccounts();
  const [one, late] = [await challenges.issue('a'), await challenges.issue('a')];
  clock.advance(10 * MINUTE - 1);
  expect([await challenges.spend(one, 'a'), await challenges.spend(one, 'a')]).toEqual([true, false]);
  clock.advance(1);
  expect(await challenges.check(late, 'a')).toBe('expired');
});

it('the store is asked to remember a spent challenge for as long as it is current', async () => {
  const { challenges, clock, state } = await openAccounts();
  const spent = [];
  state.spend = async (once) => spent.push(once);
  await challenges.spend(await challenges.issue('a'), 'a');
  expect(spent).toMatchObject([{ validFrom: clock(), validUntil: clock() + 10 * MINUTE }]);
});

it('of two enrolments at once, one is refused', async () => {
  const site = await openAccounts();
  const [who, read] = [await site.user(), site.state.factors.read];
  await site.factors.handleOf(who);
  site.state.factors.read = (key) => {
    if (key !== 'name:ann') return read(key);
    site.state.factors.read = read;
    afterNext(site.state.factors, 'read', () => enrol(site, who, 'winner'));
    return site.state.factors.read(key);
  };
  expect([await enrol(site, who), await idsOf(site)]).toEqual([{ kind: 'weak-session' }, ['winner']]);
});
