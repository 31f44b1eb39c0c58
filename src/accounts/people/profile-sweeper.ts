import { setImmediate as nextTurn } from 'node:timers/promises';
import { userOfKey } from '../../backends/history.ts';
import type { Clock } from '../../clock.ts';
import type { Logger } from '../../log/logger.ts';
import { RULES } from '../owner-status.ts';
import { HEARTBEAT_MS } from '../register/reconcile.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source, Sources } from '../sources.ts';
import type { PeopleReplica } from './people-replica.ts';
import { isUndoubted, lineOf, ownershipOf } from './profile-owner.ts';
import type { PersonRecord, Profile } from './record.ts';
import { forEachInSlices } from './time-slices.ts';

const { grace: KEPT_MS } = RULES.token;

export interface ProfileSweeperDeps {
  readonly replica: PeopleReplica;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * Notes in the stored profiles which lines have changed or were removed, so that this survives a restart. Deletes a
 * profile 30 days after its owner was removed.
 */
export class ProfileSweeper {
  readonly #deps: ProfileSweeperDeps;
  #last: { readonly version: number; readonly places: string; readonly fullAt: number } | undefined;
  #isBusy = false;

  constructor(deps: ProfileSweeperDeps) {
    this.#deps = deps;
  }

  /**
   * Checks every profile at startup, when a file moves, and every hour. After any other change to a file, it checks only
   * the profiles that the change can affect. A failed sweep is retried at the next call.
   */
  async sweepIfDue(isStopped: () => boolean): Promise<void> {
    const { replica, sources, register, clock } = this.#deps;
    const { version } = register;
    const now = clock();
    const recent = this.#last && Math.abs(now - this.#last.fullAt) < HEARTBEAT_MS ? this.#last : undefined;
    if (recent?.version === version || this.#isBusy || replica.isEmpty) return;
    this.#isBusy = true;
    try {
      await register.save();
      const files = sources.all.filter(({ backend }) => backend?.announcesChanges);
      const bindings = files.map((source) => register.bindingOf(source));
      const places = JSON.stringify(bindings.map((one) => [one?.source.key, one?.place.key, one?.place.since]));
      const isPartial = recent?.places === places;
      const isConcerned = isPartial ? concernedByChangesIn(files) : () => true;
      const visit = async (records: readonly PersonRecord[]): Promise<void> => {
        for (const record of isStopped() ? [] : records) {
          const source = files.find((one) => register.accepts(one, record.source));
          if (source && (await this.#mayHaveChanged(record, source))) await this.#examine(record, source);
        }
      };
      await forEachInSlices(replica.all(), ({ records }) => records.some(isConcerned) && visit(records));
      this.#last = { version, places, fullAt: isPartial ? recent.fullAt : now };
    } finally {
      this.#isBusy = false;
    }
  }

  /** This check is cheap, and saves hashing the many lines that have not changed. */
  async #mayHaveChanged({ user, profile }: PersonRecord, source: Source): Promise<boolean> {
    const { backend, realm } = source;
    if (profile === undefined || backend === undefined) return false;
    if (profile.entry === undefined || !isUndoubted(profile, source, user, this.#deps.register)) return true;
    return !(await backend.knows(user, realm));
  }

  async #examine(record: PersonRecord, source: Source): Promise<void> {
    const { replica, register, clock, log } = this.#deps;
    const { user, profile: before, disabled } = record;
    if (before === undefined) return;
    const line = await lineOf(source, user);
    const { isValid, next } = ownershipOf(before, { source, user, line }, register);
    // The line of a disabled account can be compared only once it is unlocked.
    const mayBeOwner = isValid || (line === 'locked' && disabled !== undefined);
    const profile = !mayBeOwner && next.gap && clock() - next.gap.since > KEPT_MS ? undefined : next;
    if (profile === before) return;
    const isUnchanged = (other: PersonRecord): boolean => JSON.stringify(other) === JSON.stringify(record);
    const replacement = profile === undefined && disabled === undefined ? [] : [{ ...record, profile }];
    await replica.edit(user, (records) => records.flatMap((one) => (isUnchanged(one) ? replacement : one)));
    // SQLite writes block the event loop, so other work gets a turn after each one.
    await nextTurn();
    const step = stepBetween(before, profile);
    if (step) log.info({ source: source.name, user }, `the full name and the e-mail address ${step}`);
  }
}

/**
 * Returns a filter for the records that a change to the files may affect. A changed or removed line is in its file's
 * history. A line that has got its first password or has returned may not be, so profiles without an entry or with a gap
 * always pass.
 */
function concernedByChangesIn(files: readonly Source[]): (record: PersonRecord) => boolean {
  const names = new Set<string>();
  for (const { backend } of files) for (const key of backend?.history.all.keys() ?? []) names.add(userOfKey(key));
  return ({ user, profile }) =>
    profile !== undefined && (profile.entry === undefined || profile.gap !== undefined || names.has(user));
}

function stepBetween(before: Profile, after: Profile | undefined): string | undefined {
  if (after === undefined) return 'are deleted, because their owner has been missing from the file for 30 days';
  if ((before.gap === undefined) === (after.gap === undefined)) return undefined;
  return after.gap
    ? 'are set aside for 30 days, because their owner is missing from the file'
    : "count again, because their owner's line is back";
}
