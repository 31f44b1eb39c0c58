import type { FactorRecord, TotpFactor } from './record.ts';
import { bareCode, hashRecoveryCode } from './recovery-codes.ts';

const FREE_TRIES = 5;
const FIRST_WAIT_MS = 5 * 60_000;
const LONGEST_WAIT_MS = 60 * 60_000;

export type CodeVerdict =
  | { readonly kind: 'accepted'; readonly by: 'app' | 'recovery-code' }
  | { readonly kind: 'wrong' | 'used' }
  | { readonly kind: 'in-doubt' }
  | { readonly kind: 'blocked'; readonly waitMs: number };

export interface CodeContext {
  readonly now: number;
  /**
   * When the store was found to have lost changes. A recovery code from before that time may have been used already.
   */
  readonly lostAt: number | undefined;
  stepOf(app: TotpFactor, code: string): number | undefined;
}

/** After five wrong codes in a row, each further try has to wait: five minutes, then ten, and so on up to an hour. */
function waitOf({ wrong }: FactorRecord, now: number): number {
  if (wrong === undefined || wrong.count < FREE_TRIES) return 0;
  return wrong.at + Math.min(FIRST_WAIT_MS * 2 ** (wrong.count - FREE_TRIES), LONGEST_WAIT_MS) - now;
}

/**
 * Checks a code that the user has typed. The caller must store `next` before it acts on the verdict, so that every
 * attempt is counted.
 */
export function checkCode(
  record: FactorRecord,
  typed: string,
  { now, lostAt, stepOf }: CodeContext,
): { verdict: CodeVerdict; next?: FactorRecord } {
  const waitMs = waitOf(record, now);
  if (waitMs > 0) return { verdict: { kind: 'blocked', waitMs } };

  const app = record.factors.find((factor) => factor.kind === 'totp');
  const step = app && stepOf(app, bareCode(typed));
  if (app && step !== undefined) {
    if (step <= app.step) return { verdict: { kind: 'used' } };
    const factors = record.factors.map((factor) => (factor === app ? { ...app, step, lastUsed: now } : factor));
    return { verdict: { kind: 'accepted', by: 'app' }, next: { ...record, factors, wrong: undefined } };
  }

  const hash = hashRecoveryCode(record.handle, typed);
  if (record.recovery?.hashes.includes(hash)) {
    if (lostAt !== undefined && record.recovery.created <= lostAt) return { verdict: { kind: 'in-doubt' } };
    const recovery = { ...record.recovery, hashes: record.recovery.hashes.filter((other) => other !== hash) };
    return { verdict: { kind: 'accepted', by: 'recovery-code' }, next: { ...record, recovery, wrong: undefined } };
  }
  return { verdict: { kind: 'wrong' }, next: { ...record, wrong: { count: (record.wrong?.count ?? 0) + 1, at: now } } };
}
