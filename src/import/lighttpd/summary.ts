import type { Problem } from '../../config/problem.ts';
import { counted } from '../../text/counted.ts';
import type { CommentedEntry } from './document.ts';

export interface ImportResult {
  readonly listeners: number;
  readonly rewrites: number;
  readonly routes: readonly CommentedEntry[];
  readonly problems: readonly Problem[];
  readonly resultProblems: readonly Problem[];
}

const HANDLERS = {
  static: 'for files',
  fastcgi: 'for FastCGI',
  cgi: 'for CGI scripts',
  proxy: 'for upstreams',
  redirect: 'for redirects',
  tunnel: 'for CONNECT',
  progress: 'for upload progress',
  respond: 'for refusals',
};
const MAX_NAMED_ROUTES = 8;

const placeOf = ({ file, line, key }: Problem): string => `${key ?? 'the conditional'} at ${file}:${line}`;

/** Writes the end of the report: what is the same as in lighttpd, what differs, and what is refused and how to fix that. */
export function summaryOf({ listeners, rewrites, routes, problems, resultProblems }: ImportResult): string[] {
  const open = routes.filter(({ refused }) => refused === undefined).map(({ entry }) => entry);
  const kinds = Object.entries(HANDLERS).flatMap(([key, purpose]) => {
    const count = open.filter((entry) => key in entry).length;
    return count > 0 ? `${count} ${purpose}` : [];
  });
  const guarded = open.filter(({ auth }) => auth !== 'none').length;
  const parts = counted(listeners, 'listener') + (rewrites > 0 ? `, ${counted(rewrites, 'rewrite')}` : '');
  const signIn = guarded > 0 ? `Sign-in guards ${guarded} of them.` : 'None of them asks for a sign-in.';
  const differing = new Set(
    problems.filter(({ severity }) => severity === 'warning').map(({ key }) => key ?? 'a conditional'),
  );
  const errors = problems.filter(({ severity }) => severity === 'error');
  const unfit = resultProblems.filter(({ severity }) => severity === 'error').length;
  return [
    'Summary',
    `  The same as in lighttpd: ${parts} and ${counted(open.length, 'route')}${kinds.length > 0 ? ` (${kinds.join(', ')})` : ''}. ${signIn}`,
    `  What differs: ${differing.size > 0 ? `${[...differing].join(', ')}, as the warnings above say, and ` : 'only '}what docs/reference/migration.md lists for every site.`,
    errors.length === 0
      ? '  What is closed: nothing.'
      : '  What is closed, so that everyone is refused (comments in the result mark the routes):',
    ...errors.map((problem) => `    ${closedBy(problem, routes)}`),
    unfit > 0
      ? `  Next: the result does not pass check on this machine yet. Fix the ${counted(unfit, 'error')} above, marked "In the result".`
      : '  Next: save the result, try requests with "ticketgate explain", and start it with "ticketgate serve".',
  ];
}

function closedBy(problem: Problem, routes: readonly CommentedEntry[]): string {
  const closed = routes.flatMap(({ refused }, at) =>
    refused?.startsWith(`${problem.file}:${problem.line}:`) && refused.endsWith(problem.message) ? `routes[${at}]` : [],
  );
  const more = closed.length > MAX_NAMED_ROUTES ? ` and ${closed.length - MAX_NAMED_ROUTES} more` : '';
  const what =
    closed.length > 0 ? closed.slice(0, MAX_NAMED_ROUTES).join(', ') + more : 'The requests that it applies to';
  const cure =
    /; (.*)/s.exec(problem.message)?.[1] ?? 'change or remove it and import again, or write the route by hand';
  return `${what}, for ${placeOf(problem)}. To open: ${cure}.`.replace(/\p{Cc}/gu, ' ');
}
