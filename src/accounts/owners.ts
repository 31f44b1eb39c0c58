import type { Account, Backend } from '../backends/backend.ts';
import { accountKey } from '../backends/history.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { Logger } from '../log/logger.ts';
import type { Owner, Session } from '../state/record-types.ts';
import type { StoredRecord } from '../state/records.ts';
import { isAllowed } from './external-account.ts';
import { type Judgement, judge, type Observation, RULES, type Rules } from './owner-status.ts';
import type { Binding } from './register/reconcile.ts';
import { CURE, type SourceRegister } from './register/register.ts';
import { fingerprint } from './seal.ts';
import { type Principal, type Source, sourceNameOf } from './sources.ts';

/** Any stored record that belongs to an account. */
export type OwnedRecord = StoredRecord & Owner & Pick<Session, 'fingerprint'>;

/** What a record's source currently says about the record's owner. */
export interface Finding {
  readonly source: Source;
  /** The key of the source in the register. */
  readonly sourceKey: string | undefined;
  readonly account: Account | undefined;
  /** Decides from this finding whether the record is valid. It also accepts a newer version of the same record. */
  judge(record: OwnedRecord): Judgement;
}

export interface Inquiry {
  readonly rules: Rules;
  /** A directory's cached answer is used only if it is not older than this time. */
  readonly freshSince: number;
  /** The session's token. It is needed to check the fingerprint of a session that is older than the source register. */
  readonly secret?: string;
}

export interface OwnersDeps {
  readonly register: SourceRegister;
  readonly config: Pick<Config, 'backends' | 'tickets'>;
  readonly clock: Clock;
  readonly log: Logger;
}

const unrecorded = (isValid: boolean): Judgement => ({
  isValid,
  trail: undefined,
  step: undefined,
  overAt: Number.POSITIVE_INFINITY,
});

/** Checks the owners of records: it finds a record's source, looks the account up there, and passes the result to `judge`. */
export class Owners {
  readonly #deps: OwnersDeps;
  /** The unknown sources whose records clients have presented. Each is logged only once. */
  readonly #refused = new Set<string>();

  constructor(deps: OwnersDeps) {
    this.#deps = deps;
  }

  /** Returns the fields that tie a new record to its owner. */
  async ownerFields({ source, account, claims }: Principal, rules: Rules): Promise<Owner> {
    const { register, clock } = this.#deps;
    const { backend, ticket, realm, oidc } = source;
    const { user, groups, name, email, provider, domain } = claims;
    await register.save();
    // The account is looked up again, because the name may have passed to someone else while the register was saved.
    const latest = backend?.announcesChanges ? await backend.lookup(user, realm) : account;
    const binding = register.requireBinding(source);
    const via = oidc && { name: realm, clientId: oidc.clientId };
    const owner = { user, groups, name, email, provider, via, domain, backend: backend?.name, ticket: ticket?.name };
    if (account === undefined || !backend?.canConfirm) return { ...owner, source: binding.source.key };
    const hash = this.#hashOf(account, backend, rules);
    const now = clock();
    const note = latest?.stamp === account.stamp ? { seen: Math.max(now, binding.place.since) } : { missing: now };
    const entries = hash === undefined ? [] : [[hash, now] as const];
    const dn = account.dn && register.hash(account.dn);
    return { ...owner, source: binding.source.key, dn, entries, places: { [binding.place.key]: note } };
  }

  /**
   * Returns the hash by which a session recognises its owner's entry. Undefined if the source cannot be asked for the
   * entry.
   */
  sessionHashOf({ source: { backend }, account }: Principal): string | undefined {
    return account && backend?.canConfirm ? this.#hashOf(account, backend, RULES.session) : undefined;
  }

  /**
   * Finds the source of a record that a client has presented. Logs a warning if this configuration does not have it.
   */
  async sourceOfPresented(record: OwnedRecord): Promise<Source | undefined> {
    await this.#deps.register.refreshFor(record);
    const source = await this.sourceOf(record);
    if (source === undefined) this.#warnOnce(record);
    return source;
  }

  /** Looks up a record's owner in the source. Throws an OutageError while the source is unavailable. */
  async ask(source: Source, record: OwnedRecord, inquiry: Inquiry): Promise<Finding> {
    const { register } = this.#deps;
    const { backend, realm } = source;
    for (;;) {
      const { version } = register;
      await register.refreshFor();
      const at = backend?.currentAt ?? 0;
      const account = await backend?.lookup(record.user, realm, { ...record, created: inquiry.freshSince });
      const isLocked = account === undefined && backend?.announcesChanges && (await backend.knows(record.user, realm));
      // If a password file has changed meanwhile, the entry and the register may not match, so the look-up is retried.
      if (register.version === version) return this.#finding(source, account, isLocked === true, at, inquiry);
    }
  }

  /** Returns those of the records that belong to someone who has just been authenticated, newest first. */
  async belongingTo<Entry extends OwnedRecord>(principal: Principal, records: Entry[], rules: Rules): Promise<Entry[]> {
    const { source, account, claims } = principal;
    await this.#deps.register.refreshFor();
    const finding = this.#finding(source, account, false, source.backend?.currentAt ?? 0, { rules });
    const own: Entry[] = [];
    for (const record of records) {
      if (record.user !== claims.user || (await this.sourceOf(record)) !== source) continue;
      // People may still see and end a record that their provider's `allow` no longer covers.
      if (source.ticket !== undefined || finding.judge(record).isValid) own.push(record);
    }
    return own.sort((a, b) => b.created - a.created);
  }

  /** Finds a record's source in the register as it was last read. */
  async sourceOf(record: OwnedRecord): Promise<Source | undefined> {
    const candidates = this.#deps.register.candidatesFor(record);
    if (record.source !== undefined || !candidates[0]?.backend?.hasRealms) return candidates[0];
    return this.#realmOf(record, candidates);
  }

  /** Whether this configuration may list and revoke a record. The record need not be valid. */
  isOfThisSite(record: OwnedRecord): boolean {
    const { register, config } = this.#deps;
    // A configuration without backends and tickets only tells a command where the store is, so it may manage all records.
    if (config.backends.size + config.tickets.size === 0) return true;
    if (register.isUnclaimed(record)) {
      return record.backend === undefined
        ? config.tickets.has(record.ticket ?? '')
        : config.backends.has(record.backend);
    }
    // Two sites may use one password file, each with a login page of its own.
    const hasOtherPage = config.tickets.size > 0 && record.ticket !== undefined && !config.tickets.has(record.ticket);
    if (record.backend !== undefined && hasOtherPage && register.isShared(record)) return false;
    const [source] = register.candidatesFor(record);
    if (source === undefined) return register.hasHad(record) || register.isStoodInFor(record);
    const homes = Object.entries(record.places ?? {}).filter(([, { seen }]) => seen !== undefined);
    return homes.length === 0 || homes.some(([key]) => !register.bindingOf(source)?.strangers.has(key));
  }

  #finding(
    source: Source,
    account: Account | undefined,
    isLocked: boolean,
    at: number,
    { rules, secret }: Omit<Inquiry, 'freshSince'>,
  ): Finding {
    const { backend, ticket } = source;
    const binding = this.#deps.register.bindingOf(source);
    const hash = account && backend && this.#hashOf(account, backend, rules);
    const judgeRecord = (record: OwnedRecord): Judgement => {
      if (binding === undefined) return unrecorded(false);
      // This source cannot confirm that an account still exists, so nothing is noted in the record.
      if (!backend?.canConfirm) return unrecorded(ticket ? isAllowed(source, record) : account !== undefined);
      let judged = record;
      let entry: Observation['entry'] = account ? { hash } : isLocked ? 'locked' : 'missing';
      if (account && hash !== undefined && record.fingerprint !== undefined && !record.entries?.length) {
        if (secret === undefined) entry = { hash: undefined };
        else if (fingerprint(secret, account.stamp) === record.fingerprint)
          judged = { ...record, entries: [[hash, at]] };
      }
      const judgement = judge(judged, rules, {
        ...this.#circumstances(source, backend, binding, record.user),
        isPinned: source.id !== undefined && !this.#isSameDn(record, account, binding),
        at,
        entry,
      });
      if (judged === record) return judgement;
      return { ...judgement, trail: { entries: judged.entries, ...judgement.trail } };
    };
    return { source, sourceKey: binding?.source.key, account, judge: judgeRecord };
  }

  #circumstances(
    source: Source,
    backend: Backend,
    { place, strangers }: Binding,
    user: string,
  ): Omit<Observation, 'at' | 'entry' | 'isPinned'> {
    const events = backend.history
      .of(accountKey(user, source.realm))
      .map((event) => ({ ...event, hash: event.stamp && this.#deps.register.hash(user, event.stamp) }));
    return { place, strangers, events, hashesPasswords: backend.announcesChanges };
  }

  /**
   * Whether the account has the same DN on the same server as when the record was made. If its entry id differs all the
   * same, the entry was deleted and created again, whichever settings have changed since.
   */
  #isSameDn(record: OwnedRecord, account: Account | undefined, { source, place }: Binding): boolean {
    if (account?.dn === undefined || record.dn !== this.#deps.register.hash(account.dn)) return false;
    return source.places.some(
      ({ key, addresses }) =>
        record.places?.[key]?.seen !== undefined && addresses?.some((address) => place.addresses?.includes(address)),
    );
  }

  /**
   * Returns the hash that identifies an account's entry. Tokens and share links of a directory user use the entry's id,
   * if there is one, because it survives a password change. All other records use the stamp of the password.
   */
  #hashOf({ user, stamp, entryId }: Account, backend: Backend, { outlastsPasswords }: Rules): string | undefined {
    const mark = outlastsPasswords && !backend.announcesChanges ? entryId : stamp;
    return mark === undefined ? undefined : this.#deps.register.hash(user, mark);
  }

  /** Infers the htdigest realm of a record that is older than the source register, and therefore does not name its realm. */
  async #realmOf({ user, ticket, backend, places }: OwnedRecord, candidates: Source[]): Promise<Source | undefined> {
    const pages = [...this.#deps.config.tickets.values()].filter(
      ({ name, login }) => login?.includes(backend ?? '') && (ticket ?? name) === name,
    );
    const isOfPage = (source: Source): boolean => pages.some(({ realm }) => realm.normalize('NFC') === source.realm);
    if (ticket !== undefined) return candidates.find(isOfPage);
    // Once the owner's absence is noted for a realm, the record stays there. A later holder in another realm must not get it.
    const noted = candidates.find((source) => places?.[this.#deps.register.bindingOf(source)?.place.key ?? '']);
    if (noted) return noted;
    const holders: Source[] = [];
    for (const source of candidates) {
      const wasThere = source.backend?.history.of(accountKey(user, source.realm)).length;
      if (wasThere || (await source.backend?.knows(user, source.realm))) holders.push(source);
    }
    // If no realm has the name, any of them can note that the owner is missing.
    if (holders.length === 0) return candidates[0];
    // If several realms have the name, the token came from the account page and has that page's realm. On a site
    // without such a page it came from the command, which took the first realm.
    const likely = holders.length === 1 ? holders : pages.length > 0 ? holders.filter(isOfPage) : holders.slice(0, 1);
    return likely.length === 1 ? likely[0] : undefined;
  }

  #warnOnce(record: OwnedRecord): void {
    const source = sourceNameOf(record);
    const key = `${source} ${record.source}`;
    if (this.#refused.has(key)) return;
    this.#refused.add(key);
    this.#deps.log.warn(
      { source },
      `a session or a token is refused and kept, because its source of accounts is not in this configuration. ${CURE}`,
    );
  }
}
