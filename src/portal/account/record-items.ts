// Sessions, tokens and share links, as the account page and the admin pages list them.
import { NEVER } from '../../accounts/token-request.ts';
import { fromHeaderBytes } from '../../http/header-text.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { timeAgo, timeOf } from '../../pages/time.ts';
import type { ApiToken, Session, Share } from '../../state/record-types.ts';
import { clientName } from './client-name.ts';

/** The item's button sends the id as `field`. The session of this browser has no button. */
export function sessionItem(session: Session, field: string, isCurrent: boolean, now: number): Html {
  const end = html`<button name="${field}" value="${session.id}" class="secondary" aria-describedby="s${session.id}">${t`End`}</button>`;
  const client = clientName(session.userAgent && fromHeaderBytes(session.userAgent));
  return html`<li><div id="s${session.id}"><bdi>${client}</bdi>, ${timeAgo(session.created, now)}
<div class="quiet">${t`${session.address}, since ${timeOf(session.created)}`}</div>
<div class="quiet">${t`Ends ${timeOf(session.expires)}`}</div></div>
${isCurrent ? html`<mark>${t`This browser`}</mark>` : end}</li>`;
}

/** The item's button sends the id as `field`. */
export function tokenItem({ id, label, path, methods, expires, lastUsed }: ApiToken, field: string): Html {
  return html`<li><div id="t${id}"><bdi>${label || t`Unnamed token`}</bdi>
<div class="quiet">${t`${methods?.join(', ') ?? t`All methods`} on ${html`<bdi>${path}</bdi>`}`}</div>
<div class="quiet">${lastUsed ? t`Last used ${timeOf(lastUsed)}.` : t`Never used.`} ${expires === NEVER ? t`Does not expire` : t`Expires ${timeOf(expires)}`}</div></div>
<button name="${field}" value="${id}" class="secondary" aria-describedby="t${id}">${t`Revoke`}</button></li>`;
}

/** The item's button sends the id as `field`. */
export function shareItem({ id, address, expires, lastUsed }: Share, field: string): Html {
  return html`<li><div id="l${id}"><bdi>${address}</bdi>
<div class="quiet">${lastUsed ? t`Last used ${timeOf(lastUsed)}.` : t`Never used.`} ${t`Expires ${timeOf(expires)}`}</div></div>
<button name="${field}" value="${id}" class="secondary" aria-describedby="l${id}">${t`Revoke`}</button></li>`;
}
