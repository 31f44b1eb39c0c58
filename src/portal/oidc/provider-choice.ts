import type { OidcConfig, TicketConfig } from '../../config/auth-config.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { loginPath, onlyProviderOf } from '../sign-in/addresses.ts';

/** The provider that a request for the login page goes straight to, if any. */
export function chosenProvider(ticket: TicketConfig, fields: URLSearchParams): OidcConfig | undefined {
  return onlyProviderOf(ticket) ?? ticket.oidc?.find(({ name = '' }) => name === fields.get('provider'));
}

/** The buttons are links, to which the page's script adds the address's fragment. */
export function providerButtons(ticket: TicketConfig, returnTo: string, anew: boolean): Html {
  const path = loginPath(ticket, returnTo) + (anew ? '&prompt=login' : '');
  const links = ticket.oidc?.map((provider) => {
    const address = `${path}&provider=${encodeURIComponent(provider.name ?? '')}`;
    return html`<p><a class="button secondary" href="${address}">${t`Sign in with ${provider.label}`}</a></p>`;
  });
  return html`${links}`;
}
