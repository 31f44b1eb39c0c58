// Decides when each name is ordered. Let's Encrypt allows each name five failed validations an hour, and pauses a name that keeps
// failing more than once a day: https://letsencrypt.org/docs/rate-limits/
import type { Backoff, ChallengeType, Failure, IssuedCertificate, NameRecord } from './record.ts';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** Let's Encrypt allows one more failed validation every twelve minutes, so this pause stays within its limit. */
const SUSTAINABLE_PAUSE = 15 * MINUTE;
/**
 * These failures do not count towards any rate limit on names. A connection often fails only because the network is not
 * up yet.
 */
const OUTAGE_PAUSES = {
  connection: { first: 2000, longest: 5 * MINUTE },
  outage: { first: 10_000, longest: HOUR },
};
/** The longest of Let's Encrypt's limits lasts a week. */
const LONGEST_RETRY_AFTER = 7 * DAY;
/**
 * At most this many different settings can skip a pause, so that nodes with different settings cannot retry in turn for
 * ever.
 */
const SETTINGS_TRIED_AT_ONCE = 4;

/** The facts that may let a process retry sooner than the stored back-off allows. */
export interface Circumstances {
  readonly now: number;
  /** A hash of the settings that can make an order fail. */
  readonly settings: string;
  /** When this process started or last reloaded. An operator does one of the two after fixing the cause of a failure. */
  readonly reloadedAt: number;
}

export interface FailedAttempt {
  /** Before an order is placed, the stage is `connection` if no request reached the authority, and otherwise `outage`. */
  readonly stage: keyof typeof OUTAGE_PAUSES | 'order';
  readonly failure: Failure;
  readonly retryAfter?: number;
  /** After a failed challenge, this is the other challenge, if a listener can answer it. */
  readonly fallback?: ChallengeType;
}

/** A certificate is renewed when a third of its lifetime is left, or half if it lives less than ten days. */
export function renewalTime({ validFrom, validTo, obtained }: IssuedCertificate, now: number): number {
  const lifetime = validTo - validFrom;
  const due = validFrom + lifetime * (lifetime < 10 * DAY ? 1 / 2 : 2 / 3);
  // If the local clock is far ahead, every new certificate looks due. So it is kept for at least a quarter of its lifetime.
  return obtained > now + HOUR ? due : Math.max(due, obtained + lifetime / 4);
}

export function nextAttempt({ certificate, backoff }: NameRecord, circumstances: Circumstances): number {
  const due = certificate ? renewalTime(certificate, circumstances.now) : 0;
  return Math.max(due, backoff ? endOfPause(backoff, circumstances) : 0);
}

function endOfPause(backoff: Backoff, { now, settings, reloadedAt }: Circumstances): number {
  const { lastAttempt, retryAt, forbiddenUntil = 0 } = backoff;
  // The record was written while a clock was wrong, and that clock has since been corrected.
  if (lastAttempt > now + DAY) return 0;
  if (!backoff.settings.includes(settings) && backoff.settings.length < SETTINGS_TRIED_AT_ONCE) return forbiddenUntil;
  const shortened = lastAttempt + (backoff.outages > 0 ? OUTAGE_PAUSES.outage.first : SUSTAINABLE_PAUSE);
  return Math.max(forbiddenUntil, reloadedAt > lastAttempt ? Math.min(retryAt, shortened) : retryAt);
}

/** Counts an order before it is placed, or returns undefined if none is due. The pause applies if the process dies meanwhile. */
export function countOrder(record: NameRecord, circumstances: Circumstances): NameRecord | undefined {
  const { now } = circumstances;
  if (nextAttempt(record, circumstances) > now) return undefined;
  const { orders = 0, failure, settings: tried } = record.backoff ?? {};
  const retryAt = now + pauseAfterOrders(orders, record.certificate, now);
  const settings = withSettings(tried, circumstances.settings);
  return { ...record, backoff: { orders: orders + 1, outages: 0, lastAttempt: now, retryAt, settings, failure } };
}

export function afterFailure(record: NameRecord, attempt: FailedAttempt, circumstances: Circumstances): NameRecord {
  const { stage, failure, retryAfter, fallback } = attempt;
  const { now } = circumstances;
  const { orders = 0, outages: earlier = 0, settings: tried } = record.backoff ?? {};
  const outages = stage === 'order' ? 0 : earlier + 1;
  // After the first failed challenge, the other type of challenge is tried at once.
  const failed = Math.max(orders, 1) - (fallback ? 1 : 0);
  const pause =
    stage === 'order' ? pauseAfterOrders(failed, record.certificate, now) : pauseAfterOutages(outages, stage);
  const forbiddenUntil = retryAfter && now + Math.min(retryAfter, LONGEST_RETRY_AFTER);
  const retryAt = Math.max(now + pause, forbiddenUntil ?? 0);
  const settings = withSettings(tried, circumstances.settings);
  return {
    ...record,
    challenge: fallback ?? record.challenge,
    backoff: { orders, outages, lastAttempt: now, retryAt, forbiddenUntil, settings, failure },
  };
}

/** The pauses are 0, 1, 10, 20, 40 minutes and so on, up to a day. They stay shorter while a short-lived certificate is valid. */
function pauseAfterOrders(failed: number, certificate: IssuedCertificate | undefined, now: number): number {
  if (failed < 2) return failed * MINUTE;
  const lifetime = certificate && certificate.validTo > now ? certificate.validTo - certificate.validFrom : Infinity;
  return Math.min(10 * MINUTE * 2 ** (failed - 2), DAY, Math.max(lifetime / 20, SUSTAINABLE_PAUSE));
}

function pauseAfterOutages(outages: number, stage: keyof typeof OUTAGE_PAUSES): number {
  const { first, longest } = OUTAGE_PAUSES[stage];
  return Math.min(first * 2 ** (outages - 1), longest);
}

const withSettings = (tried: readonly string[] = [], settings: string): string[] =>
  [...new Set([...tried, settings])].slice(0, SETTINGS_TRIED_AT_ONCE);
