import type { Events } from '../../accounts/events/events.ts';
import type { Sessions } from '../../accounts/sessions.ts';
import type { Session } from '../../state/record-types.ts';
import { ownEvent } from '../own-event.ts';
import type { Visit } from '../reply.ts';
import type { SignedIn } from '../signed-in.ts';

/** Ends some of the sessions that someone has with one ticket. */
export async function endOwnSessions(
  store: Sessions,
  events: Events,
  visit: Visit,
  who: SignedIn,
  isChosen: (session: Session) => boolean,
): Promise<void> {
  const chosen = (await store.of(who.ticket, who)).filter(isChosen);
  await store.end(chosen);
  if (chosen.length > 0) events.record(ownEvent('sessions-ended', visit, who, { detail: String(chosen.length) }));
}
