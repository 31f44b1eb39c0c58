import type { Events } from '../../accounts/events/events.ts';
import type { Principal } from '../../accounts/sources.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { eventTable } from './event-table.ts';

const SHOWN = 20;

/** The part of the account page that shows people their own events. */
export async function eventSection(events: Events, who: Principal): Promise<Html> {
  // Token names are left out, because scripts search this page for a token's name to see whether it still exists.
  const own = (await events.own(who, SHOWN)).map((event) =>
    event.kind.startsWith('token-') ? { ...event, detail: undefined } : event,
  );
  return html`<h2 id="events">${t`Recent activity`}</h2>
${eventTable(own, { isOwn: true })}`;
}
