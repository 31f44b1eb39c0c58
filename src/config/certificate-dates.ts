const SOON_MS = 14 * 86_400_000;

/** When a certificate is valid, in milliseconds since 1970. */
export interface Validity {
  readonly validFrom: number;
  readonly validTo: number;
}

export interface DateProblem {
  readonly kind: 'expired' | 'not-yet-valid' | 'expiring';
  /** The rest of a sentence that starts with the certificate, such as "expired on ...". */
  readonly message: string;
}

export const validityOf = (leaf: { validFrom: string; validTo: string }): Validity => ({
  validFrom: Date.parse(leaf.validFrom),
  validTo: Date.parse(leaf.validTo),
});

export const formatTime = (time: number): string => new Date(time).toISOString().replace(/\.\d+/, '');

/** Finds a problem with a certificate's dates. `check`, `doctor` and the log all use this rule, so that they agree. */
export function dateProblemOf({ validFrom, validTo }: Validity, now: number): DateProblem | undefined {
  if (now > validTo) return { kind: 'expired', message: `expired on ${formatTime(validTo)}` };
  if (now < validFrom) return { kind: 'not-yet-valid', message: `is not valid before ${formatTime(validFrom)}` };
  // Renewal is due when a third of the lifetime is left. With a quarter left it is overdue, even for a short-lived
  // certificate.
  if (validTo - now < Math.min(SOON_MS, (validTo - validFrom) / 4))
    return { kind: 'expiring', message: `expires soon, at ${formatTime(validTo)}` };
  return undefined;
}
