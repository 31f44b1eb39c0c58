import type { OidcConfig, TicketConfig } from '../../config/auth-config.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type Refusal, reasonText } from '../../reasons.ts';
import { loginAddress, onlyProviderOf } from '../sign-in/addresses.ts';

/** One provider of one ticket. */
export interface Way {
  readonly ticket: TicketConfig;
  readonly oidc: OidcConfig;
}

/** Names a provider for the log. No two providers of a site have the same name here. */
export const nameOfWay = ({ ticket, oidc }: Way): string => (oidc.name ? `${ticket.name}/${oidc.name}` : ticket.name);

/** Where a browser begins to sign in with one provider. */
export function addressOfWay({ ticket, oidc }: Way, request: GateRequest, returnTo: string): string {
  const login = loginAddress(ticket, request, returnTo);
  if (onlyProviderOf(ticket)) return login;
  const page = login.slice(login.indexOf('/_gate/'));
  return `${oidc.origin ?? originOf(request)}${page}&provider=${encodeURIComponent(oidc.name ?? '')}`;
}

/** Adds a page with a link to try again. A failed sign-in never redirects automatically, so it cannot start a loop. */
export function withFailurePage(
  refused: Refusal,
  way: Way | undefined,
  request: GateRequest,
  returnTo: string,
): Refusal {
  const retry = way ? addressOfWay(way, request, returnTo) : returnTo;
  const [next, action] =
    refused.reason === 'not-allowed' ? [`${retry}&prompt=login`, t`Use another account`] : [retry, t`Try again`];
  const others = way && !onlyProviderOf(way.ticket) && loginAddress(way.ticket, request, returnTo);
  const content = html`<p class="centred">${reasonText(refused.reason)}</p>
<p><a class="button" href="${next}">${action}</a></p>${others && html`\n<p><a class="button secondary" href="${others}">${t`Sign in another way`}</a></p>`}`;
  return {
    ...refused,
    provider: way && nameOfWay(way),
    page: { title: t`You are not signed in`, content, helpsNavigation: true },
  };
}
