import type { ServerResponse } from 'node:http';
import { forbidCaching } from '../../handlers/gateway-headers.ts';
import { editHeadersLast } from '../../http/before-head.ts';
import type { SentLink } from '../../http/request.ts';
import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type Refusal, reasonText } from '../../reasons.ts';

/**
 * Forbids caching of the response to a share link, because a cached copy would survive a revocation. It also keeps the
 * link's token out of Referer headers. Call it before anything else edits the head, so that its headers are set last.
 */
export function protectLink(res: ServerResponse): void {
  editHeadersLast(res, () => {
    forbidCaching(res);
    res.setHeader('Referrer-Policy', 'no-referrer');
    res.setHeader('X-Robots-Tag', 'noindex');
  });
}

/** The page does not reveal why a link stopped working, and no `errorHandler` or error page replaces it. */
export function linkRefusal(
  { reason, detail, user }: Pick<Refusal, 'reason' | 'detail' | 'user'>,
  { address }: SentLink,
): Refusal {
  const isDead = reason === 'share-unknown';
  const content = html`<p class="centred">${reasonText(reason)}</p>
${isDead && html`<p class="centred quiet">${t`Ask whoever gave it to you for a new one.`}</p>`}
<div class="actions"><a class="button secondary" href="${address}">${t`Open the address with an account`}</a></div>`;
  const page = { title: isDead ? t`This link no longer works` : t`This cannot be done here`, content };
  return { kind: 'refuse', reason, detail, user, page };
}
