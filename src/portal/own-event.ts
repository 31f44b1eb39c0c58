import { actorOf } from '../accounts/events/actor.ts';
import type { EventKind, NewEvent } from '../accounts/events/event.ts';
import type { Principal } from '../accounts/sources.ts';
import type { Ticket } from '../schemes/ticket/ticket.ts';
import type { Visit } from './reply.ts';

type Who = Principal & { readonly ticket: Ticket };

/** Makes the event for something that a user has done to their own account on one of the pages. */
export function ownEvent(
  kind: EventKind,
  { request }: Visit,
  who: Who,
  more?: Pick<NewEvent, 'means' | 'detail'>,
): NewEvent {
  const actor = actorOf(request, { user: who.claims.user, source: who.source.label });
  return { kind, account: who, actor, ticket: who.ticket.config.name, ...more };
}

/** Makes the event for a failed attempt. Its actor is a visitor, because anyone may have made the attempt. */
export const failedProof = ({ request }: Visit, who: Who, means: NewEvent['means']): NewEvent => ({
  kind: 'sign-in-failed',
  account: who,
  actor: actorOf(request),
  ticket: who.ticket.config.name,
  means,
});
