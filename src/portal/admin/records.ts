// A person's sessions, tokens and share links, each with a button that ends it.
import type { Person } from '../../accounts/people/person.ts';
import { asLimitedBy } from '../../accounts/session-lifetime.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { sessionItem, shareItem, tokenItem } from '../account/record-items.ts';
import type { Context } from './context.ts';
import { number } from './layout.ts';

export function sessionItems({ admin, config, clock }: Context, { sessions }: Person): Html[] {
  const now = clock();
  return sessions
    .flatMap((session) => {
      const ticket = config.tickets.get(session.ticket);
      return ticket ? asLimitedBy(ticket, [session], now) : session;
    })
    .map((session) => sessionItem(session, 'session', session.id === admin.claims.id, now));
}

export const tokenItems = (_: Context, { tokens }: Person): Html[] => tokens.map((token) => tokenItem(token, 'token'));

export const shareItems = (_: Context, { shares }: Person): Html[] => shares.map((share) => shareItem(share, 'share'));

export function recordList(items: readonly Html[], most: number, endAll?: Content): Html {
  if (items.length === 0) return html`<p class="quiet">${t`There are none.`}</p>`;
  return html`<ul class="items">${items.slice(0, most)}</ul>
${items.length > most && html`<p class="quiet">${t`Older ones that are not shown: ${number(items.length - most)}`}</p>`}${endAll}`;
}
