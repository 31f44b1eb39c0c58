import type { Accounts } from '../../accounts/accounts.ts';
import { shareEvent } from '../../accounts/shares/shares.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { ownEvent } from '../own-event.ts';
import type { Visit } from '../reply.ts';
import type { SignedIn } from '../signed-in.ts';
import { shareItem } from './record-items.ts';

/** The part of the account page that is about share links. */
export interface ShareSection {
  render(sessions: readonly SignedIn[], csrf: Html): Promise<Content>;
  /** Revokes the link that the form names, if it belongs to the user of one of these sessions. */
  revoke(sessions: readonly SignedIn[], visit: Visit): Promise<void>;
}

/** If `canMake` is false, the section only lists links that were created while a route still had `shares`. */
export function shareSection({ shares, events }: Pick<Accounts, 'shares' | 'events'>, canMake: boolean): ShareSection {
  return {
    async render(sessions, csrf) {
      // Duplicates are removed, because sessions of two tickets may belong to the same account.
      const all = (await Promise.all(sessions.map((who) => shares.of(who)))).flat();
      const own = [...new Map(all.map((share) => [share.id, share])).values()];
      if (own.length === 0 && !canMake) return undefined;
      return html`<h2 id="shares">${t`Share links`}</h2>
<p class="quiet">${t`A link lets someone without an account read one address.`}</p>
<form method="post" action="/_gate/account">${csrf}<ul class="items">${own.map((share) => shareItem(share, 'share'))}</ul></form>
${canMake && html`<p><a class="button secondary" href="/_gate/share">${t`Share an address`}</a></p>`}`;
    },

    async revoke(sessions, visit) {
      const id = visit.fields.get('share');
      if (!id) return;
      for (const who of sessions) {
        const share = await shares.revoke(who, id);
        if (share === undefined) continue;
        const { kind, detail } = shareEvent('share-revoked', share);
        events.record(ownEvent(kind, visit, who, { detail }));
      }
    },
  };
}
