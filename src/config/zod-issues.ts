import type { z } from 'zod';
import type { KeyPath } from './problem.ts';
import { isMapping, type Report } from './report.ts';
import { policy } from './schema/policy.ts';
import { closest, suggest } from './suggest.ts';

type Issue = z.core.$ZodIssue;

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
  record: 'a mapping',
};

const UNQUOTE = 'remove the quotes';

/** Puts zod's issues into plain words. They must come from a parse with `reportInput`. */
export function reportIssues(issues: readonly Issue[], report: Report): void {
  const found = issues.flatMap((issue) => narrow(issue, []));
  // Unknown keys go first, because a misspelt key explains a missing one.
  for (const issue of found) {
    if (issue.code !== 'unrecognized_keys') continue;
    const known = issue.message.split(' ');
    for (const key of issue.keys) {
      const meant = closest(key, known);
      const isAuthKey = meant === undefined && known.includes('auth') && Object.hasOwn(policy.shape, key);
      const cure = isAuthKey ? `write it inside auth, as in auth: { ${key}: ... }` : suggest(key, known);
      if (!report.hasFailed([...issue.path, key])) report.error([...issue.path, key], `unknown key; ${cure}`);
      if (meant !== undefined && issue.input?.[meant] === undefined) report.markFailed([...issue.path, meant]);
    }
  }
  for (const issue of found) {
    if (issue.code !== 'unrecognized_keys' && !report.hasFailed(issue.path)) report.error(issue.path, describe(issue));
  }
}

/** Replaces a union's issue with the issues of the alternative that matches the value's type. */
function narrow(issue: Issue, parent: KeyPath): Issue[] {
  const path = [...parent, ...issue.path];
  if (issue.code === 'invalid_key') return issue.issues.flatMap((inner) => narrow(inner, path));
  const fitting = issue.code === 'invalid_union' ? issue.errors.filter((one) => expectedKinds(one).length === 0) : [];
  const meant = fitting.find((branch) => !missesFixedWord(branch));
  // The union's own message is used, because it lists all forms. The issue of a fixed word would mention only that word.
  if (!meant && fitting.length > 0 && !issue.message.startsWith('Invalid input'))
    return [{ code: 'custom', path, message: issue.message + (isQuotedNumber(issue) ? `; ${UNQUOTE}` : '') }];
  return (meant ?? fitting[0])?.flatMap((inner) => narrow(inner, path)) ?? [{ ...issue, path }];
}

/** Whether the alternative is a fixed word, such as `auto`, that the value does not even resemble. */
function missesFixedWord([issue]: readonly Issue[]): boolean {
  if (issue?.code !== 'invalid_value' || issue.path.length > 0) return false;
  return typeof issue.input !== 'string' || closest(issue.input, issue.values.map(String)) === undefined;
}

function isQuotedNumber(issue: Issue): boolean {
  if (typeof issue.input !== 'string' || !/^\d+$/.test(issue.input)) return false;
  const branches = issue.code === 'invalid_union' ? issue.errors : [[{ ...issue, path: [] }]];
  return branches.flatMap(expectedKinds).some((kind) => kind.endsWith('number'));
}

/** The kinds of value that an alternative expects, if it rejected the value only for its type. */
function expectedKinds([issue]: readonly Issue[]): string[] {
  if (issue === undefined || issue.path.length > 0) return [];
  if (issue.code === 'invalid_type') return [KINDS[issue.expected] ?? issue.expected];
  const kinds = issue.code === 'invalid_union' ? issue.errors.map(expectedKinds) : [];
  return kinds.some((kind) => kind.length === 0) ? [] : kinds.flat();
}

function describe(issue: Issue): string {
  switch (issue.code) {
    case 'invalid_type':
    case 'invalid_union':
      if (issue.code === 'invalid_union' && 'options' in issue && issue.options && issue.discriminator) {
        return wrongChoice(isMapping(issue.input) ? issue.input[issue.discriminator] : undefined, issue.options);
      }
      return wrongKind(issue);
    case 'invalid_value':
      return wrongChoice(issue.input, issue.values);
    case 'too_small':
      if (issue.origin === 'number') return `must be at least ${issue.minimum}`;
      return issue.minimum === 1 ? 'must not be empty' : issue.message;
    case 'too_big':
      if (issue.origin === 'number') return `must be at most ${issue.maximum}`;
      return `must have at most ${issue.maximum} ${issue.origin === 'string' ? 'characters' : 'entries'}`;
    default:
      return issue.message;
  }
}

function wrongChoice(input: unknown, choices: readonly unknown[]): string {
  const known = choices.map(String);
  if (typeof input === 'string') return `"${input}" is not known; ${suggest(input, known)}`;
  return `${input === undefined ? 'is required' : 'must be one word'}; choose from ${known.join(', ')}`;
}

function wrongKind(issue: Issue): string {
  const { input } = issue;
  const expected = [...new Set(expectedKinds([{ ...issue, path: [] }]))];
  const wanted = expected.join(' or ');
  const advice = adviceOf(issue) ?? (isQuotedNumber(issue) ? UNQUOTE : undefined);
  if (input === undefined) return advice ? `is required; ${advice}` : 'is required';
  if (input === null) return `has no value; ${advice ?? `write ${wanted}`}`;
  const kind = Array.isArray(input) ? 'array' : typeof input;
  const quotable = (kind === 'number' || kind === 'boolean') && expected.includes('text');
  const cure = advice ?? (quotable ? 'put it in quotes if it is text' : undefined);
  return `must be ${wanted}, not ${KINDS[kind] ?? kind}${cure ? `; ${cure}` : ''}`;
}

/** The `error` text that the schema gives for a value of the wrong type, in place of zod's own. */
function adviceOf(issue: Issue): string | undefined {
  if (!issue.message.startsWith('Invalid input')) return issue.message;
  return issue.code === 'invalid_union' ? issue.errors.flat().map(adviceOf).find(Boolean) : undefined;
}
