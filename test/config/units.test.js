import { describe, expect, it } from 'vitest';
import { parseDuration, parseLifetime, parseSize } from '#dist/config/units.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

describe('a duration', () => {
  it.each([
    [[90, '90', '90s', '90 S', '1.5m', '1m30s', '90 secs', '1 minute, 30 seconds', '90000MS'], 90_000],
    [['10m', '10min', '10 Mins', '10 minutes'], 10 * MINUTE],
    [['1h30m', '1h 30min', '1.5 hours', '1hr30m'], 1.5 * HOUR],
    [['1w', '1 week', '7 days', '6d24h'], 7 * DAY],
    [['3mo', '3 Months', '90 days', '3MO'], 90 * DAY],
    [['1y', '1 year', '1YR', '12mo5d'], 365 * DAY],
  ])('may be written as %j', (spellings, milliseconds) => {
    for (const written of spellings) {
      expect([parseDuration(written), parseLifetime(String(written))], written).toEqual([milliseconds, milliseconds]);
    }
  });

  it.each([
    '',
    'h',
    '0d',
    '-1h',
    '1h30',
    '1,5h',
    '1 000s',
    '1h1h',
    '1m2d',
    '1y6m',
    '1h ago',
    '1constructor',
    '999999y',
  ])('is not %j', (written) => expect(() => parseDuration(written)).toThrow('is not a duration above zero; write 30s'));

  it.each(['1M', '6 M', '1H30M', '1Y6M'])('is no lifetime as %s', (written) => {
    expect(() => parseLifetime(written)).toThrow('write min for minutes or mo for months');
  });
});

describe('a size', () => {
  it.each([
    [[10, '10', '10b', '10 B'], 10],
    [['10k', '10K', '10kb', '10KiB'], 10 * 1024],
    [['10M', '10m', '10MB', '10MiB', '10 Mi'], 10 * 1024 ** 2],
    [['1G', '1gb', '1GiB', '1024m'], 1024 ** 3],
  ])('may be written as %j', (spellings, bytes) => {
    expect(spellings.map(parseSize)).toEqual(spellings.map(() => bytes));
  });

  it.each(['', 'M', '10ib', '10Mbit', '1,5M', '-1k'])('is not %j', (written) => {
    expect(() => parseSize(written)).toThrow('is not a size');
  });
});
