// Accounts without a gateway: a real store, backends that a test can change at any moment, and a clock that stands still.
import { expect, onTestFinished } from 'vitest';
import { createAccounts } from '../../src/accounts/accounts.ts';
import { BackendChain } from '../../src/backends/chain.ts';
import { History } from '../../src/backends/history.ts';
import { OutageError } from '../../src/errors.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { createState } from '../../src/state/open.ts';
import { recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const REQUEST = { address: '192.0.2.1', headers: {} };
export const OPERATOR = { type: 'command' };
export const DIRECTORY = { addresses: ['ldap'] };
export const provider = (name, keys) => ({
  name,
  issuer: `https://${name}.test/`,
  clientId: name,
  allow: 'anyone',
  claims: { user: 'sub' },
  ...keys,
});

/** A password is its entry's stamp. A directory can only be given passwords. */
function editorOf(backend, writable) {
  const hidden = new Map();
  const setPassword = async (user, _realm, stamp) => backend.set(user, { stamp });
  const forAll = { writable, maxPasswordBytes: () => 72, setPassword };
  if (backend.addresses) return forAll;
  const stateOf = (line) => (typeof line === 'object' ? 'active' : line);
  return {
    ...forAll,
    entry: (user) =>
      backend.line(user) === 'missing' ? undefined : { state: stateOf(backend.line(user)), groups: [] },
    markOf: (user) => (typeof backend.line(user) === 'string' ? backend.line(user) : undefined),
    add: async (user, _realm, stamp, groups) => backend.set(user, stamp ? { stamp, groups } : 'invited'),
    setGroups: async (user, _realm, groups) => backend.set(user, { ...backend.line(user), groups }),
    async lock(user) {
      if (backend.line(user) !== 'locked') hidden.set(user, backend.line(user));
      backend.set(user, 'locked');
    },
    unlock: async (user) => backend.set(user, hidden.get(user)),
    remove: async (user) => backend.set(user, 'missing'),
  };
}

/** Has ann and bob. It behaves as a password file, or with `addresses` as a directory. With `writable`, it has an editor. */
class FakeBackend {
  version = 0;
  canConfirm = true;
  hasRealms = false;
  /** The sample never changes with the accounts, so the file stays the same source. */
  lines = ['a'];
  #accounts = new Map();

  constructor(name, clock, keys) {
    Object.assign(
      this,
      { name, clock, history: new History(clock), path: `/${name}`, announcesChanges: !keys?.addresses },
      keys,
    );
    if (this.announcesChanges) this.spellings = () => [];
    if (this.writable !== undefined) this.editor = editorOf(this, this.writable);
    for (const user of ['ann', 'bob']) this.set(user, {});
  }

  get currentAt() {
    return this.clock();
  }

  /** `account` is some of its fields, `locked`, `invited` or `missing`. `key` may add a realm, as in `ann:realm`. */
  set(key, account) {
    const [user] = key.split(':');
    const usual = { user, groups: [], stamp: 'first', entryId: this.addresses && 'first' };
    this.#accounts.set(key, typeof account === 'string' ? account : { ...usual, ...account });
    if (this.announcesChanges) this.version++;
  }

  line = (user, realm) => this.#accounts.get(`${user}:${realm}`) ?? this.#accounts.get(user) ?? 'missing';
  lookup = async (user, realm) => [this.line(user, realm)].find((account) => typeof account === 'object');
  knows = async (user, realm) => this.line(user, realm) !== 'missing';
  lostLately = () => false;
  verify = async (user, password) =>
    this.line(user).stamp === password
      ? { kind: 'accepted', account: this.line(user) }
      : { kind: 'wrong-password', user };

  traits(realm) {
    const { addresses, path, lines, kind = '' } = this;
    if (addresses) return { kind: `directory ${kind}`, addresses };
    const entries = lines.map((user) => ({ rank: user.charCodeAt(0), user, stamp: path }));
    return { kind: `file ${realm}`, file: { path, realPath: path }, sample: { total: lines.length, entries } };
  }
}

/**
 * Unless `keys` say otherwise, there are the backends `b` and `c`, and a ticket `t` for `b`. `fakes` has properties for
 * each backend. `other(keys)` opens the same store again, as a reload or another gateway would.
 * `otherProcess(keys)` also shares nothing that is kept in memory for a store.
 */
export async function openAccounts({ fakes, ...keys } = {}) {
  let now = Date.now();
  const clock = Object.assign(() => now, { advance: (milliseconds) => (now += milliseconds) });
  const log = recordingLogger();
  const folder = tempFolder({ users: 'ann:ann-secret\n' });
  async function openStore() {
    const store = await createState({ type: 'sqlite', folder }, { clock, log });
    onTestFinished(() => store.close());
    return store;
  }
  const state = await openStore();
  const backend = (name, properties) => new FakeBackend(name, clock, properties);
  const usual = { b: backend('b', fakes?.b), c: backend('c', fakes?.c) };

  function open({
    backends = usual,
    ids,
    refresh,
    outbox,
    location = folder,
    store = state,
    tickets = { t: { login: 'b' } },
    auth,
    ...more
  }) {
    const blocks = auth ?? Object.keys(tickets).map((ticket) => ({ ticket }));
    const input = {
      backends: Object.fromEntries(
        Object.keys(backends).map((name) => [name, { type: 'plain', file: 'users', id: ids?.[name] }]),
      ),
      tickets,
      routes: blocks.map((block, at) => ({ path: `/${at}/`, auth: { ...block, tokens: true }, respond: 200 })),
    };
    const config = { ...parseConfig({ state: folder, ...input, ...more }, { baseDir: folder }).config, location };
    const opened = new Map(Object.entries(backends));
    const accounts = createAccounts(config, opened, {
      state: store,
      clock,
      log,
      refresh,
      outbox,
      eventOutputs: { needsStore: true },
    });
    onTestFinished(() => accounts.events.close());
    const pages = Object.fromEntries(
      [...config.tickets].map(([name, ticket]) => [
        name,
        { config: ticket, backends: ticket.login && BackendChain.of(ticket.login, opened) },
      ]),
    );
    const [firstPage] = Object.keys(pages);
    const site = {
      ...accounts,
      ...backends,
      config,
      state,
      clock,
      log,
      pages,
      folder,
      backend,
      other: (changes) => open({ ...keys, ...changes }),
      otherProcess: async (changes) => open({ ...keys, store: await openStore(), ...changes }),
      named: (user = 'ann', name = 'b') => ({ source: accounts.sources.ofBackend(backends[name], ''), user }),
      /** A user of a backend, as they are now. */
      async user(user = 'ann', name = 'b', realm = '') {
        return {
          source: accounts.sources.ofBackend(backends[name], realm),
          account: await backends[name].lookup(user, realm),
          claims: { user },
        };
      },
      /** Someone for whom a provider, or else the external page, vouches. */
      guest: (claims, label) => ({
        source: accounts.sources.all.find((source) => source.ticket && (label ?? source.label) === source.label),
        claims: { user: 'ann', ...claims },
      }),
      signIn: async (who = site.user(), page = firstPage, proof = undefined) =>
        accounts.sessions.start(pages[page], await who, REQUEST, proof),
      issue: async (who = site.user(), wishes = {}) => accounts.tokens.issue(await who, { expires: '90d', ...wishes }),
      /** The identity of a session, or of an API token on the route at a position. Undefined if it is refused. */
      session: async (secret, page = firstPage) => (await accounts.sessions.resume(pages[page], secret)).identity,
      token: async (secret, at = 0) => (await accounts.tokens.verifierFor(config.routes[at].auth)(secret)).identity,
      admits: async (secret, where) =>
        (await (secret.startsWith('tgt_') ? site.token : site.session)(secret, where)) !== undefined,
      logs: (text) => expect.poll(() => log.lines.some(({ msg }) => msg.includes(text)), { interval: 5 }).toBe(true),
    };
    return site;
  }
  return open(keys);
}

/** Runs `action` once, just after the next call of an object's method has found its result. */
export function afterNext(object, method, action) {
  const original = object[method];
  object[method] = async (...args) => {
    object[method] = original;
    const result = await original.apply(object, args);
    await action();
    return result;
  };
}

/** Makes a method fail as in an outage, until the result is called. */
export function breakDown(object, method) {
  const original = object[method];
  object[method] = () => Promise.reject(new OutageError('state-unavailable', 'it is down'));
  return () => Object.assign(object, { [method]: original });
}

/** Spares a test the word lists: only the password `weak` is refused. */
export function withQuickPasswordCheck(site) {
  const refused = { kind: 'refused', reason: 'bad-password', hint: 'weak' };
  site.passwords.check = async (_, { password }) => (password === 'weak' ? refused : undefined);
  return site;
}
