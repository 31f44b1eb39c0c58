// Texts that never expire, and that several processes change by compare-and-swap.

export interface SharedText {
  read(): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(expected: string | undefined, next: string): Promise<boolean>;
}

/** A text is never empty. Undefined stands for none. */
export interface TextSwap {
  readonly key: string;
  readonly expected: string | undefined;
  readonly next: string | undefined;
}

export interface SharedTexts {
  read(key: string): Promise<string | undefined>;
  /** Stores every `next` if every text is still as `expected`, and says whether they were. */
  swap(swaps: readonly TextSwap[]): Promise<boolean>;
  /** In no order. A key may be repeated. */
  keys(): AsyncIterable<string>;
}

/** How far a reader has followed the changes. Numbers can be compared only within one series. */
export interface FeedPosition {
  readonly series: string;
  readonly change: number;
}

export interface ChangedTexts {
  readonly texts: readonly (readonly [key: string, text: string])[];
  readonly position: FeedPosition;
  /** The position that was asked for means nothing here, so these are the first of all texts. */
  readonly isFromStart: boolean;
  readonly hasMore: boolean;
}

/** Texts of which every process keeps a copy. One is replaced, and never deleted. */
export interface FollowedTexts {
  /** False while there is no store. Every other method would create it. */
  exists(): boolean;
  read(key: string): Promise<string | undefined>;
  /** Stores `next` if the text is still `expected`, and says whether it was. */
  swap(key: string, expected: string | undefined, next: string): Promise<boolean>;
  /** One page of the texts that have changed since a position. */
  changes(after: FeedPosition | undefined): Promise<ChangedTexts>;
}
