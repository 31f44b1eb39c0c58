import { authBlockOf, type PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/** Warns of a `shares` setting with which no link can be created, or only the command line can create one. */
export function checkShares(partial: PartialConfig, report: Report): void {
  const blocks = partial.authBlocks.filter(({ value }) => value.shares);
  // The check is skipped if there are errors, because an invalid auth block would be missing from its route.
  if (blocks.length === 0 || report.hasErrors) return;
  const used = new Set(partial.routes.map((route) => authBlockOf(route, partial)));
  const read = new Set(
    partial.routes
      .filter(({ conditions }) => conditions?.methods?.includes('GET') ?? true)
      .map((route) => authBlockOf(route, partial)),
  );
  for (const { at, value } of blocks) {
    const key = [...at, 'shares'];
    if (used.has(value) && !read.has(value)) {
      report.warn('shares-without-get', key, 'a link admits only GET, which no route with this block takes; remove it');
    } else if (value.ticket === undefined) {
      report.warn(
        'shares-without-ticket',
        key,
        '/_gate/share needs a session, so only "ticketgate shares create" can make links; add a ticket, or silence this warning',
      );
    }
  }
}
