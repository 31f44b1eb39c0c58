import { statSync } from 'node:fs';
import { COMMAND_LINE } from '../accounts/events/actor.ts';
import type { NewEvent } from '../accounts/events/event.ts';
import type { Events } from '../accounts/events/events.ts';
import type { OwnedRecord } from '../accounts/owners.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { RecordStore } from '../state/records.ts';
import { stateFile } from '../state/sqlite/state.ts';
import type { State } from '../state/state.ts';
import { withAccounts } from './open-accounts.ts';
import { printRows, say, usage } from './output.ts';

export interface RecordOptions {
  readonly config: string;
  readonly user?: string;
  readonly id?: string;
  readonly ticket?: string;
  readonly json?: boolean;
}

export interface RecordKind<Entry extends OwnedRecord> {
  /** For messages, in the singular. */
  readonly noun: string;
  readonly columns: readonly string[];
  storeIn(state: State): RecordStore<Entry>;
  /** For the revoked records of one account. */
  eventsOf(records: readonly Entry[]): Pick<NewEvent, 'kind' | 'detail'>[];
  /** What may be shown of a record. */
  describe(record: Entry): Record<string, unknown>;
}

type Command = (options: RecordOptions) => Promise<void>;

/** The `list` and `revoke` commands for one kind of record. */
export function recordCommands<Entry extends OwnedRecord>(kind: RecordKind<Entry>): Record<'list' | 'revoke', Command> {
  async function recordRevoked(events: Events, records: readonly Entry[]): Promise<void> {
    const byOwner = new Map<string, { owner: Entry; own: Entry[] }>();
    for (const owner of records) {
      const key = JSON.stringify([owner.user, owner.source, owner.backend, owner.ticket]);
      getOrCreate(byOwner, key, () => ({ owner, own: [] })).own.push(owner);
    }
    let count = 0;
    for (const { owner, own } of byOwner.values()) {
      for (const event of kind.eventsOf(own)) {
        await events.recordFor(owner, { ...event, actor: COMMAND_LINE });
        if (++count % 1000 === 0) await events.flush();
      }
    }
  }

  async function select({ config: file, user, id, ticket, json }: RecordOptions, remove: boolean): Promise<number> {
    const { config } = loadConfig(file);
    let records: Entry[] = [];
    // A store that this command made would belong to the wrong user.
    if (config.state.type === 'redis' || storeExists(stateFile(config.state.folder))) {
      await withAccounts(config, undefined, async ({ register, owners, events }, state) => {
        const store = kind.storeIn(state);
        const matching = (await store.list(user?.normalize('NFC'))).filter(
          (record) =>
            (id ?? record.id) === record.id && (ticket === undefined || kind.describe(record).ticket === ticket),
        );
        await register.refreshFor();
        records = matching.filter((record) => owners.isOfThisSite(record));
        if (records.length < matching.length)
          say(
            `The store also has ${kind.noun}s of other sources, which are left alone. If they are this site's, use its password files here.`,
          );
        if (!remove) return;
        await store.remove(records.map((record) => record.id));
        await recordRevoked(events, records);
      });
    }
    printRows(records.sort((a, b) => a.created - b.created).map(kind.describe), kind.columns, json);
    return records.length;
  }

  return {
    async list(options) {
      if ((await select(options, false)) === 0 && !options.json) say(`No ${kind.noun}s.`);
    },
    async revoke(options) {
      if ((options.user ?? options.id ?? options.ticket) === undefined) {
        return usage(`Say which ${kind.noun}s to revoke, such as with --user or --id.`);
      }
      const count = await select(options, true);
      if (count === 0 && options.id !== undefined)
        throw new TicketgateError('not-found', `There is no such ${kind.noun}.`);
      say(`Revoked ${count} ${kind.noun}${count === 1 ? '' : 's'}.`);
    },
  };
}

/** A store that cannot be seen is not an empty one: a revocation would seem to have worked. */
export function storeExists(file: string): boolean {
  try {
    if (statSync(file, { throwIfNoEntry: false })) return true;
  } catch (cause) {
    const cure = 'Run this as the user of the gateway.';
    throw new TicketgateError('cannot-open-store', `Cannot open ${file}: ${messageOf(cause)}. ${cure}`, { cause });
  }
  say(`${file} does not exist yet.`);
  return false;
}
