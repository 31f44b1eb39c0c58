import { resolve } from 'node:path';
import { TicketgateError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { readText } from './files.ts';
import { type Schema, takesNumber, takesUrl } from './key-kinds.ts';
import { ConfigError, type KeyPath } from './problem.ts';
import { isMapping, type Report } from './report.ts';
import { checkBareVariable } from './warnings/bare-variable.ts';
import { checkCapitalM } from './warnings/capital-m.ts';
import { checkQuotedStatus } from './warnings/quoted-status.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

interface InterpolationContext {
  readonly baseDir: string;
  readonly env: Environment;
  /** The schema of the whole configuration. */
  readonly schema: Schema;
}

const MAX_DEPTH = 32;
const REFERENCE = /\$\$\{|\$\{([^}]*)(\}?)/g;

/** Takes the place of a value that could not be filled in. No schema accepts it, so no later check sees it. */
const UNRESOLVED = Symbol('unresolved');

/**
 * Returns a copy of `input` with `${NAME}` and `${file:PATH}` filled in. It works on parsed values, so inserted text
 * can never become a key. It makes a single pass, so a secret may itself contain `${`.
 */
export function interpolate(input: unknown, context: InterpolationContext, report: Report): unknown {
  let values = 0;
  const path: PropertyKey[] = [];
  const copyAt = (step: PropertyKey, value: unknown): unknown => {
    path.push(step);
    const copied = copy(value);
    path.pop();
    return copied;
  };
  const copy = (value: unknown): unknown => {
    // YAML aliases can repeat a long text as well as a long list, so each kilobyte of text counts as one more value.
    values += typeof value === 'string' ? 1 + (value.length >> 10) : 1;
    if (path.length > MAX_DEPTH || values > LIMITS.configValues) {
      report.error(
        path.slice(0, 2),
        `contains itself, or exceeds ${MAX_DEPTH} levels or ${LIMITS.configValues} values`,
      );
      throw new ConfigError(report.problems);
    }
    if (typeof value === 'string') return readValue(value, path, context, report);
    if (Array.isArray(value)) return value.map((item, index) => copyAt(index, item));
    if (!isMapping(value)) return value;
    // zod would silently drop this key.
    if (Object.hasOwn(value, '__proto__')) report.error([...path, '__proto__'], 'cannot be used as a key');
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyAt(key, item)]));
  };
  return copy(input);
}

/**
 * Fills in one text value. The warnings about single values are given here, because no later step sees every text
 * together with its key.
 */
function readValue(written: string, path: KeyPath, context: InterpolationContext, report: Report): unknown {
  checkBareVariable(written, path, (name) => context.env[name] !== undefined, report);
  checkQuotedStatus(written, path, report);
  const value = written.includes('${') ? fill(written, path, context, report) : written;
  if (typeof value !== 'string') return value;
  checkCapitalM(value, path, context.schema, report);
  return value !== written && /^\d{1,15}$/.test(value) && takesNumber(context.schema, path) ? Number(value) : value;
}

/**
 * Finds the offsets of the user and password in a URL. References are masked first, so that their text cannot affect
 * the result.
 */
function credentialsIn(template: string): { start: number; end: number } | undefined {
  const masked = template.replace(REFERENCE, (reference) => 'x'.repeat(reference.length));
  const [whole, scheme] = /^(\w+:\/\/)[^/?#]*@/.exec(masked) ?? [];
  return whole && scheme ? { start: scheme.length, end: whole.length } : undefined;
}

/**
 * Escapes a password for a URL. One that is already valid in a URL is left alone, because it may have been escaped before.
 */
function escapePassword(password: string): string {
  return /[/?#]|%(?![\da-f]{2})/i.test(password) ? password.replace(/[/?#%]/g, encodeURIComponent) : password;
}

function fill(template: string, path: KeyPath, context: InterpolationContext, report: Report): string | symbol {
  const references: string[] = [];
  const credentials = template.includes('@') && takesUrl(context.schema, path) ? credentialsIn(template) : undefined;
  const filled = template.replace(REFERENCE, (reference, name: string | undefined, closed: string, at: number) => {
    if (name === undefined) return '${';
    references.push(reference);
    try {
      const value = lookUp(closed ? name : '', context, report);
      if (/[\r\n]$/.test(value)) {
        const cure = 'remove it where the variable is set, for example by saving that file with LF line ends';
        report.warn('variable-line-break', path, `${name} ends in a line break, which is part of the value; ${cure}`);
      }
      return credentials && at >= credentials.start && at < credentials.end ? escapePassword(value) : value;
    } catch (error) {
      if (!(error instanceof TicketgateError)) throw error;
      report.error(path, error.message);
      return '';
    }
  });
  if (references.length > 0) report.conceal(path, template);
  return report.hasFailed(path) ? UNRESOLVED : filled;
}

function lookUp(name: string, { baseDir, env }: InterpolationContext, report: Report): string {
  if (name.startsWith('file:')) {
    const file = resolve(baseDir, name.slice('file:'.length));
    report.filesRead.add(file);
    return readText(file).text.replace(/[\r\n]+$/, '') || refuse(`${file} is empty`);
  }
  if (!/^[A-Za-z_]\w*$/.test(name)) return refuse('write ${NAME} or ${file:PATH}, or $${ for a literal ${');
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  // An empty variable is refused too. Compose and shells pass an unset variable on as an empty one, and an empty key or
  // prefix could admit strangers.
  return value || refuse(`the environment variable ${name} is ${value === undefined ? 'not set' : 'empty'}`);
}

function refuse(message: string): never {
  throw new TicketgateError('bad-reference', message);
}
