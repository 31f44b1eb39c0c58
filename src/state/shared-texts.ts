// Texts that never expire, and that several processes change by compare-and-swap.

export interface SharedText {
  read(): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(expected: string | undefined, next: string): Promise<boolean>;
}

/** One change in a swap. A text is never empty, and undefined stands for a missing one. */
export interface TextSwap {
  readonly key: string;
  readonly expected: string | undefined;
  readonly next: string | undefined;
}

export interface SharedTexts {
  read(key: string): Promise<string | undefined>;
  /** Stores every `next` if every text is still as `expected`, and says whether they were. */
  swap(swaps: readonly TextSwap[]): Promise<boolean>;
  /** Yields all keys in no particular order. A key may be repeated. */
  keys(): AsyncIterable<string>;
}

/** A reader's position in the feed of changes. Change numbers can be compared only within one series. */
export interface FeedPosition {
  readonly series: string;
  readonly change: number;
}

export interface ChangedTexts {
  readonly texts: readonly (readonly [key: string, text: string])[];
  readonly position: FeedPosition;
  /** True if the reader's position is unknown to the store, so that the feed has started again from the beginning. */
  readonly isFromStart: boolean;
  readonly hasMore: boolean;
}

/**
 * Texts of which every process keeps a copy, by following a feed of changes. A text can be replaced, but not deleted.
 */
export interface FollowedTexts {
  /** False while the store does not exist. Calling any other method would create it. */
  exists(): boolean;
  read(key: string): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(key: string, expected: string | undefined, next: string): Promise<boolean>;
  /** One page of the texts that have changed since a position. */
  changes(after: FeedPosition | undefined): Promise<ChangedTexts>;
}
