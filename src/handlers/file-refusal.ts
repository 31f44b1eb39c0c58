import { statusOf } from '../errors.ts';
import { type Reason, type Refusal, refusal } from '../reasons.ts';

const REASONS_BY_STATUS: Record<number, Reason> = { 400: 'bad-target', 412: 'precondition-failed', 416: 'bad-range' };

/** Converts a client error from Express's file server into a refusal. Returns undefined for any other error. */
export function fileRefusal(error: unknown): Refusal | undefined {
  const status = statusOf(error) ?? 500;
  return status < 500 ? refusal(REASONS_BY_STATUS[status] ?? 'no-route') : undefined;
}
