import { setImmediate as nextTurn } from 'node:timers/promises';
import { RULES } from '../owner-status.ts';
import type { Swept } from '../record-sweeper.ts';
import type { Binding } from '../register/reconcile.ts';
import type { Source } from '../sources.ts';
import type { FactorsDeps } from './factors.ts';
import { entryOf, wasRemoved } from './owner-entry.ts';
import type { FactorRecord } from './record.ts';

const { grace: KEPT_MS } = RULES.token;
const BATCH = 200;

/**
 * What one place of a source says about the owner of a factor record. A locked account counts as present, but its `entry`
 * is undefined.
 */
type Sighting = { readonly entry: string | undefined; readonly wasRemoved: boolean } | 'missing';

/**
 * Notes which owners of second factors are missing from their source, and deletes their factors after 30 days. If the
 * user name returns before that, the factors apply to it again, even if its entry is different.
 */
export class FactorSweeper {
  readonly suspensions = 0;
  readonly #deps: FactorsDeps;

  constructor(deps: FactorsDeps) {
    this.#deps = deps;
  }

  /** The caller must save the register first. Directories are asked only in a full sweep. */
  async sweep(isFull: boolean, isStopped: () => boolean): Promise<Swept> {
    const { store, losses, sources, register } = this.#deps;
    const failures = new Map<Source, unknown>();
    const asked = sources.all.filter(({ backend }) => backend?.canConfirm && (isFull || backend.announcesChanges));
    let count = 0;
    await losses.read();
    for await (const records of store.all()) {
      if (++count % BATCH === 0) await nextTurn();
      if (isStopped()) break;
      for (const record of records) {
        const source = asked.find((one) => register.accepts(one, record.source));
        if (source === undefined || failures.has(source)) continue;
        await this.#examine(record, source).catch((error: unknown) => failures.set(source, error));
      }
    }
    // The hourly sweep deletes factors soon enough, so no extra sweep is due.
    return { due: Number.POSITIVE_INFINITY, failure: [...failures.values()][0] };
  }

  async #examine(record: FactorRecord, source: Source): Promise<void> {
    const { store, register, clock, log } = this.#deps;
    const { user, handle } = record;
    const account = await source.backend?.lookup(user, source.realm);
    const isThere = account !== undefined || (await source.backend?.knows(user, source.realm));
    const sighting = isThere
      ? { entry: account && entryOf(register, account), wasRemoved: wasRemoved(source, user) }
      : 'missing';
    const binding = register.bindingOf(source);
    if (binding === undefined) return;
    if (JSON.stringify(applySighting(record, sighting, binding, clock())) === JSON.stringify(record)) return;

    const step = await store.edit(user, (records) => {
      const before = records.find((one) => one.handle === handle);
      if (before === undefined) return { result: undefined };
      const next = applySighting(before, sighting, binding, clock());
      return { result: stepOf(before, next), records: records.flatMap((one) => (one === before ? (next ?? []) : one)) };
    });
    if (step) log.info({ source: source.name, user }, `second factors ${step}`);
  }
}

/**
 * Returns the record, updated with a sighting. Returns undefined once the owner has been missing for 30 days from every
 * place that is in use.
 */
function applySighting(
  record: FactorRecord,
  sighting: Sighting,
  binding: Binding,
  now: number,
): FactorRecord | undefined {
  const here = binding.place.key;
  const places = binding.accepts.flatMap((source) => source.places).filter(({ seen }) => now - seen < KEPT_MS);
  if (sighting === 'missing') {
    const missing = { ...record.missing, [here]: record.missing?.[here] ?? now };
    const isOver = [here, ...places.map(({ key }) => key)].every((key) => now - (missing[key] ?? now) > KEPT_MS);
    return isOver ? undefined : { ...record, missing };
  }
  const { entry = record.entry } = sighting;
  const others = Object.entries(record.missing ?? {}).filter(
    ([key]) => key !== here && places.some((place) => place.key === key),
  );
  const isNewPassword = record.missing === undefined && !sighting.wasRemoved && binding.place.file !== undefined;
  const isDoubted = entry !== record.entry && !isNewPassword;
  // If the name returns with a locked entry, there is no password to compare, so it may belong to someone else.
  const isHidden = sighting.entry === undefined && record.missing !== undefined;
  return {
    ...record,
    entry,
    missing: others.length > 0 ? Object.fromEntries(others) : undefined,
    needsPassword: isDoubted || isHidden ? true : record.needsPassword,
  };
}

function stepOf(before: FactorRecord, next: FactorRecord | undefined): string | undefined {
  if (next === undefined) return 'are deleted, because their owner has been missing from the source for 30 days';
  if ((before.missing === undefined) === (next.missing === undefined)) return undefined;
  return next.missing
    ? 'are kept for 30 days, because their owner is missing from the source'
    : 'are asked for again, because their name is back in the source';
}
