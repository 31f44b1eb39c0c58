import { describe, expect, it } from 'vitest';
import { afterFailure, countOrder, nextAttempt, renewalTime } from '../../../src/server/acme/schedule.ts';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const at = (now, changes) => ({ now, settings: 'first', reloadedAt: 0, ...changes });
const living = (days, obtained = 0) => ({ validFrom: 0, validTo: days * DAY, obtained });

/** The times of `count` attempts that all fail, and the record after them. */
function failing(count, setback, first = {}) {
  const times = [];
  let record = first;
  while (times.length < count) {
    const now = nextAttempt(record, at(times.at(-1) ?? 0));
    times.push(now);
    if (setback.stage === 'order') record = countOrder(record, at(now));
    record = afterFailure(record, setback, at(now));
  }
  return { times, record };
}

describe('renewal', () => {
  it.each([
    [90, 60],
    [45, 30],
    [6, 3],
  ])('of a certificate for %i days is due after %i', (days, due) => {
    expect(renewalTime(living(days), 0)).toBe(due * DAY);
  });

  it('is not repeated at once by a clock that is far ahead, nor put off once that is corrected', () => {
    expect(renewalTime(living(6, 400 * DAY), 400 * DAY)).toBe(401.5 * DAY);
    expect(renewalTime(living(6, 400 * DAY), DAY)).toBe(3 * DAY);
  });
});

describe('the back-off', () => {
  it.each([
    ['one challenge', undefined, [0, 1, 11, 31, 71, 151]],
    ['two challenges', 'tls-alpn-01', [0, 0, 1, 11, 31, 71]],
  ])('with %s stays within five failures an hour, and ends at one a day', (_, fallback, minutes) => {
    const { times } = failing(30, { stage: 'order', fallback });
    expect(times.slice(0, 6)).toEqual(minutes.map((count) => count * MINUTE));
    expect(times[29] - times[28]).toBe(DAY);
  });

  it('leaves a six-day certificate more attempts', () => {
    const { times } = failing(14, { stage: 'order' }, { certificate: living(6) });
    expect(times[13]).toBeLessThan(6 * DAY);
  });

  it('for an authority that takes no connection grows from two seconds to five minutes', () => {
    const { times } = failing(20, { stage: 'connection' });
    expect([times[1], times[2], times[19] - times[18]]).toEqual([2000, 6000, 5 * MINUTE]);
  });

  it('for an authority that is failing grows from ten seconds to an hour', () => {
    const { times } = failing(20, { stage: 'outage' });
    expect([times[1], times[2], times[19] - times[18]]).toEqual([10_000, 30_000, HOUR]);
  });

  it('also holds for a gateway that dies during every order', () => {
    const twice = countOrder(countOrder({}, at(0)), at(0));
    expect(countOrder(twice, at(MINUTE - 1))).toBeUndefined();
  });

  it('is cut to a quarter of an hour by a reload, and ended by new settings', () => {
    const { times, record } = failing(12, { stage: 'order' });
    const last = times.at(-1);
    expect(nextAttempt(record, at(last, { reloadedAt: last + 1 }))).toBe(last + 15 * MINUTE);
    expect(nextAttempt(record, at(last, { settings: 'second' }))).toBe(0);
  });

  it('is ended only once by each of the settings of different nodes', () => {
    let record = {};
    for (const settings of 'abcdefabcdef') record = countOrder(record, at(0, { settings })) ?? record;
    expect(record.backoff.orders).toBe(4);
  });

  it('never undercuts Retry-After, up to a week', () => {
    const after = (retryAfter) => failing(1, { stage: 'order', retryAfter }).record;
    expect(nextAttempt(after(5 * HOUR), at(1, { settings: 'second', reloadedAt: 1 }))).toBe(5 * HOUR);
    expect(nextAttempt(after(900 * DAY), at(1))).toBe(7 * DAY);
  });
});
