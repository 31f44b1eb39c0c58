import { setImmediate as nextTurn } from 'node:timers/promises';
import { accountKey } from '../backends/history.ts';
import type { Clock } from '../clock.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Logger } from '../log/logger.ts';
import type { RecordStore } from '../state/records.ts';
import { type Judgement, overAt, RULES } from './owner-status.ts';
import type { Finding, OwnedRecord, Owners } from './owners.ts';
import type { SourceRegister } from './register/register.ts';
import type { Source } from './sources.ts';

const BATCH = 500;
const MAX_LOGGED_USERS = 20;
/** How long a directory's answer is reused, so that the records of one owner share a look-up. */
const FRESH_MS = 2000;

type Step = NonNullable<Judgement['step']> | 'deleted';

const MESSAGES: Readonly<Record<Step, string>> = {
  suspended: 'are refused and kept, because their owners are missing from the source or have other entries there',
  restored: 'work again, because their owners are back',
  ended: 'have ended here, because their owners have new passwords or were missing for too long',
  deleted: 'are deleted, because their owners are gone from every place of the source',
};

export interface RecordSweeperDeps {
  readonly owners: Owners;
  readonly register: SourceRegister;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface Swept {
  /** The earliest time at which another record will need to be deleted. */
  readonly due: number;
  /** The first error that prevented a record from being checked, if there was one. */
  readonly failure?: unknown;
}

type Case = readonly [record: OwnedRecord, finding: Finding];

/**
 * Checks the owners of one kind of record, and stores what it finds. Deletes the records that have ended at every
 * place.
 */
export class RecordSweeper<Entry extends OwnedRecord> {
  /** Rises when a record is suspended or ended, or a finding cannot be stored. The scheduler then starts a sweep. */
  suspensions = 0;
  readonly #kind: keyof typeof RULES;
  readonly #store: RecordStore<Entry>;
  readonly #deps: RecordSweeperDeps;
  readonly #noting = new Set<string>();

  constructor(kind: keyof typeof RULES, store: RecordStore<Entry>, deps: RecordSweeperDeps) {
    this.#kind = kind;
    this.#store = store;
    this.#deps = deps;
  }

  /** Stores in the background what a request has found out about a record's owner. If that fails, the next sweep stores it. */
  noteLater(record: Entry, again: () => Promise<Finding>): void {
    if (this.#noting.has(record.id)) return;
    this.#noting.add(record.id);
    this.#deps.register
      .save()
      .then(again)
      .then((finding) => this.#note([[record, finding]]))
      .catch(() => this.suspensions++)
      .finally(() => this.#noting.delete(record.id));
  }

  /** Checks the records. The caller must save the register first. With `isFull`, directories are asked about every token. */
  async sweep(isFull: boolean, isStopped: () => boolean): Promise<Swept> {
    const { owners, clock } = this.#deps;
    const rules = RULES[this.#kind];
    const records = await this.#store.list();
    const failures = new Map<Source | undefined, unknown>();
    const changed: Case[] = [];
    const over: Case[] = [];
    let due = Number.POSITIVE_INFINITY;
    for (const [index, record] of records.entries()) {
      if (index % BATCH === 0) await nextTurn();
      if (isStopped()) return { due };
      let source: Source | undefined;
      try {
        source = await owners.sourceOf(record);
        if (source === undefined || failures.has(source) || !this.#isWorthAsking(source, record, isFull)) continue;
        const finding = await owners.ask(source, record, { rules, freshSince: clock() - FRESH_MS });
        const judgement = finding.judge(record);
        if (judgement.overAt < clock() && this.#isOverElsewhere(record, source)) over.push([record, finding]);
        else if (judgement.trail) changed.push([record, finding]);
        if (judgement.overAt >= clock()) due = Math.min(due, judgement.overAt + 1);
      } catch (error) {
        failures.set(source, error);
      }
    }
    // A file may have changed meanwhile. Its place must be saved in the register before a record refers to it.
    if (changed.length > 0) await this.#deps.register.save();
    await this.#note(changed);
    await this.#delete(over);
    return { due, failure: [...failures.values()][0] };
  }

  /** Checks each record again before deleting it. Since it was listed, a session may have become valid for a new password. */
  async #delete(cases: readonly Case[]): Promise<void> {
    const findings = new Map(cases.map(([{ id }, finding]) => [id, finding]));
    await this.#store.update([...findings.keys()], (record) => {
      if (findings.get(record.id)?.judge(record).isValid) findings.delete(record.id);
      return undefined;
    });
    await this.#store.remove([...findings.keys()]);
    this.#log(
      'deleted',
      cases.filter(([{ id }]) => findings.has(id)),
    );
  }

  /** Files are always asked. A directory is asked only if there is a reason, because each look-up costs a connection. */
  #isWorthAsking({ backend, realm }: Source, record: OwnedRecord, isFull: boolean): boolean {
    if (!backend?.canConfirm) return false;
    return (
      backend.announcesChanges ||
      (isFull && RULES[this.#kind].outlastsPasswords) ||
      backend.history.of(accountKey(record.user, realm)).length > 0 ||
      Object.values(record.places ?? {}).some(({ missing, ended }) => ended || missing !== undefined)
    );
  }

  /** Whether the record has also ended at every other place that is in use. Another node may have a newer copy of the file. */
  #isOverElsewhere(record: OwnedRecord, source: Source): boolean {
    const rules = RULES[this.#kind];
    const now = this.#deps.clock();
    const binding = this.#deps.register.bindingOf(source);
    return (binding?.accepts ?? [])
      .flatMap(({ places }) => places)
      .filter(({ key, seen }) => key !== binding?.place.key && now - seen < rules.unusedPlaceTimeout)
      .every(({ key }) => overAt(record.places?.[key] ?? {}, rules) < now);
  }

  async #note(cases: readonly Case[]): Promise<void> {
    const findings = new Map(cases.map(([{ id }, finding]) => [id, finding]));
    const steps = new Map<string, Step | undefined>();
    await this.#store.update([...findings.keys()], (record) => {
      const finding = findings.get(record.id);
      const judgement = finding?.judge(record);
      steps.set(record.id, judgement?.step);
      const source = record.source ?? (judgement?.isValid ? finding?.sourceKey : undefined);
      return judgement?.trail && { ...record, ...judgement.trail, source };
    });
    for (const step of ['suspended', 'restored', 'ended'] as const) {
      const concerned = cases.filter(([{ id }]) => steps.get(id) === step);
      if (step !== 'restored' && concerned.length > 0) this.suspensions++;
      this.#log(step, concerned);
    }
  }

  #log(step: Step, cases: readonly Case[]): void {
    const bySource = new Map<Source, string[]>();
    for (const [{ user }, { source }] of cases) getOrCreate(bySource, source, () => []).push(user);
    for (const [source, users] of bySource) {
      const fields = {
        source: source.name,
        count: users.length,
        users: [...new Set(users)].slice(0, MAX_LOGGED_USERS),
      };
      this.#deps.log[step === 'suspended' ? 'warn' : 'info'](fields, `${this.#kind}s ${MESSAGES[step]}`);
    }
  }
}
