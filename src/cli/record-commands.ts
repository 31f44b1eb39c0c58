import { COMMAND_LINE } from '../accounts/events/actor.ts';
import type { NewEvent } from '../accounts/events/event.ts';
import type { Events } from '../accounts/events/events.ts';
import type { OwnedRecord } from '../accounts/owners.ts';
import { TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { RecordStore } from '../state/records.ts';
import type { State } from '../state/state.ts';
import { counted } from '../text/counted.ts';
import { withAccounts } from './open-accounts.ts';
import { printRows, say, usage } from './output.ts';
import { storeExists } from './store-exists.ts';

export interface RecordOptions {
  readonly config: string;
  readonly user?: string;
  readonly id?: string;
  readonly ticket?: string;
  readonly json?: boolean;
}

export interface RecordKind<Entry extends OwnedRecord> {
  /** What messages call one record. */
  readonly noun: string;
  readonly columns: readonly string[];
  storeIn(state: State): RecordStore<Entry>;
  /** The events to record when these records of one account are revoked. */
  eventsOf(records: readonly Entry[]): Pick<NewEvent, 'kind' | 'detail'>[];
  /** The fields of a record that may be printed. */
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

  async function listOrRevoke(
    { config: file, user, id, ticket, json }: RecordOptions,
    remove: boolean,
  ): Promise<number> {
    const { config } = loadConfig(file);
    let records: Entry[] = [];
    if (storeExists(config)) {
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
            `The store also has ${kind.noun}s of other sources, which are left alone. If they belong to this site, run the command where its password files are.`,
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
      if ((await listOrRevoke(options, false)) === 0 && !options.json) say(`No ${kind.noun}s.`);
    },
    async revoke(options) {
      if ((options.user ?? options.id ?? options.ticket) === undefined) {
        return usage(`Say which ${kind.noun}s to revoke, such as with --user or --id.`);
      }
      const count = await listOrRevoke(options, true);
      if (count === 0 && options.id !== undefined)
        throw new TicketgateError('not-found', `There is no such ${kind.noun}.`);
      say(`Revoked ${counted(count, kind.noun)}.`);
    },
  };
}
