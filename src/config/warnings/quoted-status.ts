import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/**
 * Warns of a quoted status such as `respond: "404"`, which is text and so becomes the body. This is checked on the
 * written value, because the resolved route no longer shows the quotes.
 */
export function checkQuotedStatus(written: string, path: KeyPath, report: Report): void {
  if (path.at(-1) !== 'respond' || path[0] !== 'routes' || path.length > 3 || !/^[2-5]\d\d$/.test(written)) return;
  const cure = `write ${written} without quotes, or { body: "${written}" } if that is meant`;
  report.warn('quoted-status', path, `in quotes this is the body of an answer with status 200; ${cure}`);
}
