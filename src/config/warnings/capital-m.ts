import { type Schema, takesDuration } from '../key-kinds.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { hasCapitalM, MINUTES_OR_MONTHS } from '../units.ts';

export function checkCapitalM(value: string, path: KeyPath, schema: Schema, report: Report): void {
  if (!hasCapitalM(value)) return;
  const isCookie = path[0] === 'tickets' && path[2] === 'cookieOptions';
  if (isCookie ? hasCapitalM(/max-age\s*=([^;]*)/i.exec(value)?.[1] ?? '') : takesDuration(schema, path)) {
    report.warn('capital-m', path, `a capital M is read as minutes, not months; ${MINUTES_OR_MONTHS}`);
  }
}
