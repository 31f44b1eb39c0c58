import { TicketgateError } from '../errors.ts';

const [MINUTE, DAY] = [60_000, 86_400_000];
const YEAR = 365 * DAY;
const SPELLINGS: readonly (readonly [milliseconds: number, words: string])[] = [
  [1, 'ms msec msecs millisecond milliseconds'],
  [1000, 's sec secs second seconds'],
  [MINUTE, 'm min mins minute minutes'],
  [60 * MINUTE, 'h hr hrs hour hours'],
  [DAY, 'd day days'],
  [7 * DAY, 'w wk wks week weeks'],
  [30 * DAY, 'mo mos month months'],
  [YEAR, 'y yr yrs year years'],
];
const MILLISECONDS = new Map(SPELLINGS.flatMap(([unit, words]) => words.split(' ').map((word) => [word, unit])));
const SECONDS = /^\d+(?:\.\d+)? ?$/;
const TERM = /(\d+(?:\.\d+)?) ?([a-z]+)(?:,? (?=\d))?/gy;
const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/;

export const MINUTES_OR_MONTHS = 'write min for minutes or mo for months, as in 6min or 6mo';

/**
 * Adds up the terms of a duration. Returns NaN unless the units go from large to small, because in `1m2d` and `1y6m`,
 * the `m` is probably meant as months.
 */
function sumOfTerms(text: string): number {
  let [sum, length, previous] = [0, 0, Number.POSITIVE_INFINITY];
  for (const [term, amount, word = ''] of text.matchAll(TERM)) {
    const unit = MILLISECONDS.get(word);
    if (unit === undefined || unit >= previous || (previous === YEAR && word === 'm')) return Number.NaN;
    sum += Number(amount) * unit;
    length += term.length;
    previous = unit;
  }
  return length === text.length ? sum : Number.NaN;
}

/** Milliseconds from `30s`, `1h30m`, `90 days` or a number of seconds, in any letter case. */
export function parseDuration(value: string | number): number {
  const text = String(value).toLowerCase();
  const milliseconds = Math.round(SECONDS.test(text) ? Number(text) * 1000 : sumOfTerms(text));
  if (milliseconds > 0 && Number.isSafeInteger(milliseconds)) return milliseconds;
  const forms = '30s, 5min, 24h, 30d, 2w, 6mo or 1y, or a sum from large to small such as 1h30min';
  throw new TicketgateError('bad-duration', `"${value}" is not a duration above zero; write ${forms}`);
}

/** `parseDuration` reads a capital M as minutes, but many programs read it as months. */
export const hasCapitalM = (duration: string): boolean => duration.includes('M') && /\d ?M(?![A-Za-z])/.test(duration);

/**
 * Like `parseDuration`, but it refuses a capital M. It is used for the lifetime of a paste, a token or a link, which
 * would expire within minutes if months were meant.
 */
export function parseLifetime(value: string): number {
  if (!hasCapitalM(value)) return parseDuration(value);
  throw new TicketgateError('ambiguous-duration', `a capital M may mean minutes or months; ${MINUTES_OR_MONTHS}`);
}

/** Bytes from `512kb`, `10M`, `1GiB` or a number of bytes. Every unit is a power of 1024. */
export function parseSize(value: string | number): number {
  const [, amount, prefix] = SIZE.exec(String(value).toLowerCase()) ?? [];
  const bytes = Math.round(Number(amount) * 1024 ** (prefix ? 'kmg'.indexOf(prefix) + 1 : 0));
  if (Number.isSafeInteger(bytes)) return bytes;
  throw new TicketgateError('bad-size', `"${value}" is not a size; write 512kb, 100mb or a number of bytes`);
}
