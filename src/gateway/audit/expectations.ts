import type { Config, Expectation } from '../../config/config.ts';
import type { Problem } from '../../config/problem.ts';
import { createExplainer, type Explanation } from '../explain.ts';
import { simulatedRequest } from '../simulate-request.ts';
import type { BackendOpener } from '../simulate-user.ts';

/**
 * Whether the expectation is that an anonymous request is refused. Only this kind can stop a start or a reload. The
 * others depend on users and groups, which change while the gateway runs.
 */
export const keepsStrangersOut = ({ user, admit }: Expectation): boolean => user === undefined && !admit;

/** Runs the requests of `expect` through the real access decision, and reports each result that was not expected. */
export async function unmetExpectations(
  config: Config,
  expectations: readonly Expectation[],
  open: BackendOpener,
): Promise<Problem[]> {
  if (expectations.length === 0) return [];
  const explain = createExplainer(config, open);
  const problems: Problem[] = [];
  for (const expectation of expectations) {
    const { label, line, method, url, user, factors, admit } = expectation;
    const explanation = await explain(simulatedRequest(expectation), user, factors);
    if (isMet(expectation, explanation)) continue;
    const proof = factors === undefined ? '' : ` with ${factors === 1 ? 'one factor' : 'two factors'}`;
    // A query may hold a secret.
    const request = `${method} ${url.replace(/\?.*/s, '?…')} ${user === undefined ? 'with no user' : `as ${user}${proof}`}`;
    const message = `${request} should be ${admit ? 'admitted' : 'refused'}, but ${outcomeOf(explanation)}`;
    problems.push({ severity: 'error', file: config.file, line, key: label, message });
  }
  return problems;
}

/** An outage refuses everyone, and so shows nothing about the rules. */
const isOutage = ({ status = 0 }: Explanation): boolean => status >= 500;

function isMet({ admit }: Expectation, explanation: Explanation): boolean {
  return explanation.verdict === (admit ? 'admit' : 'refuse') && !isOutage(explanation);
}

function outcomeOf(explanation: Explanation): string {
  const { match, verdict, status, reason, detail } = explanation;
  const route = match && match.route + (match.line === undefined ? '' : ` on line ${match.line}`);
  const why = `${status}, ${reason}${detail ? `: ${detail}` : ''}`;
  if (verdict === 'gateway') return "it leads to one of the gateway's own URLs";
  if (verdict === 'admit') return `${route} admits it`;
  if (isOutage(explanation)) return `${route} cannot decide it now (${why})`;
  return route ? `${route} refuses it (${why})` : `no route takes it (${why})`;
}
