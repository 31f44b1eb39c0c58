import { TicketgateError } from '../errors.ts';
import type { WarningCode } from './warnings/codes.ts';

/** Something wrong with a configuration or a file that it names. Only errors stop it from being used. */
export interface Problem {
  readonly severity: 'error' | 'warning';
  /** Only a warning has a code. */
  readonly code?: WarningCode;
  readonly file?: string;
  readonly line?: number;
  /** The key concerned, such as `routes[2].auth.backend`. A problem with the file as a whole has none. */
  readonly key?: string;
  readonly message: string;
}

export type KeyPath = readonly PropertyKey[];

export function formatKey(path: KeyPath): string {
  return path
    .map((step, index) => (typeof step === 'number' ? `[${step}]` : `${index > 0 ? '.' : ''}${String(step)}`))
    .join('');
}

/**
 * Formats a problem as `file:line: key: message` or `file:line: warning: key: message [code]`, without the parts that
 * are unknown.
 */
export function formatProblem({ severity, code, file, line, key, message }: Problem): string {
  const place = file !== undefined && line !== undefined ? `${file}:${line}` : file;
  return [place, severity === 'warning' && 'warning', key, code ? `${message} [${code}]` : message]
    .filter(Boolean)
    .join(': ')
    .replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

export class ConfigError extends TicketgateError {
  override readonly name: string = 'ConfigError';
  /** At least one error, and any warnings, in the order of their lines. */
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    super('bad-config', problems.map(formatProblem).join('\n'));
    this.problems = problems;
  }
}
