import type { Identity } from '../../accounts/identity.ts';
import type { Eventually } from '../../eventually.ts';
import type { Admission } from '../../handlers/handler.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import type { Refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { json, type PageHandler } from '../reply.ts';
import { ticketChallenge } from '../sign-in/prompt.ts';
import { headersOf, sessionsOf } from '../signed-in.ts';

const FRONT_PAGE = { path: '/', rawPath: '/', search: '', plain: true };

/** The gateway's access decision. */
export type Decide = (request: GateRequest) => Eventually<Admission | Refusal>;

const describe = ({ user, groups, name, email, factors }: Identity) => ({ user, groups, name, email, factors });

/**
 * `GET /_gate/whoami`. It identifies the user by a session of any ticket, or else by credentials that are accepted for
 * the host's front page.
 */
export function whoami(tickets: readonly Ticket[], decide: Decide): PageHandler {
  return async ({ request }) => {
    const sessions = await sessionsOf(tickets, request, 'handed-over too');
    if (sessions[0] !== undefined) return json(describe(sessions[0].identity), headersOf(sessions));
    if (request.headers.authorization !== undefined) {
      const decision = await decide({ ...request, target: FRONT_PAGE });
      if (decision.kind === 'admit' && decision.identity)
        return json(describe(decision.identity), decision.responseHeaders);
      if (decision.kind === 'refuse' && decision.reason !== 'no-route') return decision;
    }
    const login = `${originOf(request)}/_gate/login`;
    return { kind: 'refuse', reason: 'no-ticket', login, headers: ticketChallenge(login) };
  };
}
