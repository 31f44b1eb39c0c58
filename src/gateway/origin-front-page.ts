import type { Config } from '../config/config.ts';
import { isGetOrHead } from '../http/methods.ts';
import type { GateRequest } from '../http/request.ts';
import { isOriginHost } from '../portal/origin/sign-in-place.ts';
import type { Refusal } from '../reasons.ts';

/** The gateway's pages link to `/`. If a ticket's origin has no route for `/`, this redirects to the account page. */
export function originFrontPage(
  tickets: Config['tickets'],
  { method, target, host }: GateRequest,
  refused: Refusal,
): Refusal | undefined {
  if (refused.reason !== 'no-route' || target.path !== '/' || !isGetOrHead(method)) return undefined;
  if (![...tickets.values()].some((ticket) => isOriginHost(ticket, host))) return undefined;
  const detail = "the front page of a ticket's origin leads to /_gate/account";
  return { ...refused, status: 303, detail, headers: ['Location', '/_gate/account'] };
}
