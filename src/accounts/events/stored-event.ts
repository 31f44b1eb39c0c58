import { randomInt } from 'node:crypto';
import { type EventRow, firstIdAt, timeOfId } from '../../state/events.ts';
import type { OwnedRecord } from '../owners.ts';
import { foldUserName } from '../user-names.ts';
import { type AccountEvent, laneOf } from './event.ts';

/** Says to which source and site an event belongs. It is stored as JSON with the event, so add only optional fields. */
export interface Origin {
  /** The key of the source in the register. `place` is the key of the source's place there. */
  readonly key: string;
  readonly place?: string;
  readonly backend?: string;
  readonly ticket?: string;
  /** A keyed hash of the account's entry, which distinguishes the account from other holders of the same name. */
  readonly entry?: string;
}

export type StoredEvent = AccountEvent & Origin;

const DIGITS = 5;
const digits = (value: number): string => value.toString(36).padStart(DIGITS, '0');
const PROCESS = digits(randomInt(36 ** DIGITS));
let count = 0;

/** Returns an id that sorts by time. A counter keeps the events of one process in order within a millisecond. */
export function newEventId(time: number): string {
  count = (count + 1) % 36 ** DIGITS;
  return firstIdAt(time) + digits(count) + PROCESS;
}

/** The empty text stands for an unknown name, so a name of only invisible characters is indexed as a space. */
export const indexNameOf = (user: string): string => foldUserName(user) || ' ';

export function rowOf(event: StoredEvent): EventRow {
  const { id, kind, key, user } = event;
  const json = JSON.stringify({ ...event, id: undefined, time: undefined });
  return { id, lane: laneOf(event), source: key, kind, name: user === undefined ? '' : indexNameOf(user), json };
}

export const fromRow = ({ id, json }: Pick<EventRow, 'id' | 'json'>): StoredEvent => ({
  ...JSON.parse(json),
  id,
  time: timeOfId(id),
});

/**
 * Gives an event the shape of a record, so that the rules for sessions and tokens can say whether it is this site's.
 */
export function asRecord({ id, time, user = '', key, place, backend, ticket }: StoredEvent): OwnedRecord {
  const places = place === undefined ? {} : { [place]: { seen: time } };
  return { id, created: time, expires: time, user, source: key, backend, ticket, places };
}
