export const EVENT_DAYS = 90;
export const EVENT_LIFETIME_MS = EVENT_DAYS * 86_400_000;

/** A lane is a class of events with a limit of its own, so that a flood in one lane pushes nothing out of another. */
export const LANES = ['changes', 'sign-ins', 'failures', 'unknown-names'] as const;
export type Lane = (typeof LANES)[number];

export interface EventLimits {
  readonly lanes: Readonly<Record<Lane, number>>;
  /** How many events of one kind an account may have, so that one account cannot fill a lane. */
  readonly perAccount: number;
}

export const EVENT_LIMITS: EventLimits = {
  lanes: { changes: 500_000, 'sign-ins': 1_000_000, failures: 250_000, 'unknown-names': 50_000 },
  perAccount: 10_000,
};

/** The most events that one write adds. Pruning removes up to twice as many in each step, so that it keeps up. */
export const EVENT_STEP = 200;

/** An event as the store sees it. */
export interface EventRow {
  /** A unique id. It starts with `firstIdAt` of its time, so that ids sort by time. */
  readonly id: string;
  readonly lane: Lane;
  /** The key in the register of sources. */
  readonly source: string;
  readonly kind: string;
  /** The account's name with its letter case folded. It is empty for an unknown name. */
  readonly name: string;
  readonly json: string;
}

export interface RowQuery {
  readonly sources: readonly string[];
  readonly kinds: readonly string[];
  readonly name?: string;
  /** The query covers the ids from `from` up to, but not including, `before`. */
  readonly from: string;
  readonly before: string;
  readonly limit: number;
}

export interface EventStore {
  /** Takes up to `EVENT_STEP` rows, and drops the oldest beyond the limits. A row that is added twice is kept once. */
  add(rows: readonly EventRow[]): Promise<void>;
  /** Returns the newest events first. */
  list(query: RowQuery): Promise<Pick<EventRow, 'id' | 'json'>[]>;
  /** Removes some of the events that are too old or too many, and says whether it found any. */
  prune(): Promise<boolean>;
}

const TIME_DIGITS = 9;

export const firstIdAt = (time: number): string =>
  Math.max(Math.floor(time), 0).toString(36).padStart(TIME_DIGITS, '0');

export const timeOfId = (id: string): number => Number.parseInt(id.slice(0, TIME_DIGITS), 36);

/** Sorts after every id. */
export const AFTER_ALL_IDS = '~';

export const newestIds = (ids: readonly string[], limit: number): string[] => ids.toSorted().reverse().slice(0, limit);

/** One row for each account and kind among the rows. */
export const onePerAccount = (rows: readonly EventRow[]): EventRow[] => [
  ...new Map(rows.filter(({ name }) => name).map((row) => [`${row.source} ${row.kind} ${row.name}`, row])).values(),
];
