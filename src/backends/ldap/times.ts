// The two ways in which directories write a time. Both functions give milliseconds since 1970.

/** Windows counts time in steps of 100 ns since 1601. */
const STEPS_PER_MS = 10_000;
export const START_OF_1601 = Date.UTC(1601, 0, 1);

export const fromWindowsTime = (steps: string): number => START_OF_1601 + Number(steps) / STEPS_PER_MS;

/** Reads a generalized time (RFC 4517 section 3.3.13) that has seconds. Any other form gives NaN. */
export const fromGeneralizedTime = (time: string): number =>
  Date.parse(time.replace(',', '.').replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)/, '$1-$2-$3T$4:$5:'));
