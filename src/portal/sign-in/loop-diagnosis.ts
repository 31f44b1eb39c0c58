import type { TicketConfig } from '../../config/auth-config.ts';
import { isInCookieDomain } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import type { Reason } from '../../reasons.ts';
import { isOriginHost } from '../origin/sign-in-place.ts';
import { addressOf } from './addresses.ts';

export const COOKIES_BLOCKED = t`This browser sends back no cookies. Allow cookies for this site.`;

const CAUSES: Partial<Record<Reason, Phrase>> = {
  'hand-off-key': t`The login page's signature does not match. It may use another key than the gateway, or its clock may be off.`,
  'hand-off-clock': t`The login page's ticket is not valid at this time. Its clock and the gateway's probably differ.`,
  'hand-off-audience': t`The login page's ticket was made for another cookie name.`,
  'hand-off-format': t`The login page uses a ticket format that is not switched on at the gateway.`,
  'hand-off-malformed': t`The login page sets a cookie that the gateway cannot read.`,
  'hand-off-used': t`The login page's ticket has been used before. The page may be cached, or may repeat its tickets.`,
  'session-unknown': t`The session is not known here. Several gateways may serve this site without sharing their state.`,
};

/** The likeliest reason why a browser keeps coming back without a session, in words for its user. */
export function likelyCause(ticket: TicketConfig, request: GateRequest, reason: Reason): Phrase {
  const { secure, domain, path, sameSite } = ticket.cookieOptions;
  const { host, scheme, target } = request;
  // If a hand-off was refused for its content, its cookie did arrive, so the cookie's attributes are not the cause.
  if (!['no-ticket', 'hand-off-used', 'session-unknown'].includes(reason))
    return CAUSES[reason] ?? t`The session ends at once.`;
  if (secure && scheme === 'http')
    return t`The cookie is marked Secure, but this site was opened over plain HTTP, where browsers do not keep it.`;
  const isAway = ticket.origin !== undefined && !isOriginHost(ticket, host);
  if (isAway && sameSite === 'strict')
    return t`The cookie is marked SameSite=Strict, so the browser holds it back after a sign-in on another site.`;
  if (!isAway && domain !== undefined && !isInCookieDomain(host, domain)) {
    return t`The cookie is set for the domain ${domain}, which does not cover ${host}.`;
  }
  if (!target.rawPath.startsWith(path))
    return t`The cookie is set for the path ${path}, which does not cover this address.`;
  const known = CAUSES[reason];
  if (known !== undefined) return known;
  const page = URL.parse(ticket.authUrl ?? '');
  const suspects = [
    page?.protocol === 'https:' && scheme === 'http' && t`mark it Secure, which hides it from this plain HTTP site`,
    page && page.hostname !== host && t`set it without a domain that covers ${host}`,
    sameSite === 'strict' && t`be on another site, from which SameSite=Strict holds the cookie back`,
  ].reduceRight<Phrase>(
    (later, suspect) => (suspect ? t`${suspect}; or ${later}` : later),
    t`set it under another name, domain or path, or too large for a browser`,
  );
  if (ticket.authUrl === undefined || isAway)
    return t`The browser does not keep the cookie, or another one of its name is in the way.`;
  return t`The cookie ${ticket.cookie} does not arrive. The login page may ${suspects}.`;
}

export function diagnosisPage(cause: Phrase, request: GateRequest): Page {
  return {
    title: t`Sign-in goes round in circles`,
    content: html`<p>${t`You were sent to sign in several times, and came back without a session each time. The likely cause:`}</p>
<p class="notice">${cause}</p>
<p>${t`If you have not signed in yet, nothing is wrong. Otherwise show this page to whoever runs the site.`}</p>
<p><a class="button" href="${addressOf(request)}">${t`Try again`}</a></p>`,
  };
}
