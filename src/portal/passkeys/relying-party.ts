import { isIP } from 'node:net';
import type { TicketConfig } from '../../config/auth-config.ts';
import { isInCookieDomain } from '../../http/cookies.ts';
import { withoutBrackets } from '../../http/hosts.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { type Phrase, t } from '../../pages/phrase.ts';

/** Whether the request's host matches one of the ticket's routes, or is the ticket's origin. */
export type HostCheck = (ticket: TicketConfig, request: GateRequest) => boolean;

/** The site that a passkey is made for and used at (WebAuthn section 4). */
export interface RelyingParty {
  readonly kind: 'party';
  /** The id that new passkeys get: the ticket's cookie domain, or else the host. */
  readonly id: string;
  /**
   * All ids that are accepted here. They include the host, so its passkeys keep working when the
   * ticket gets a cookie domain.
   */
  readonly ids: readonly string[];
  /** The only origin at which the browser may have asked for the passkey. */
  readonly origin: string;
}

export interface NoPasskeys {
  readonly kind: 'unavailable';
  /** The explanation that the page shows. */
  readonly text: Phrase;
  /** The cause and the cure, for the log. */
  readonly detail: string;
}

const unavailable = (text: Phrase, detail: string): NoPasskeys => ({ kind: 'unavailable', text, detail });

/**
 * Determines the relying party for a request. The client chooses the Host header, so only the ticket's own hosts are
 * accepted. Otherwise the owner of a sibling host in the cookie domain could ask a visitor for their passkey there, and
 * relay the answer under that host's name.
 */
export function relyingPartyOf(
  ticket: TicketConfig,
  request: GateRequest,
  servesHost: HostCheck,
): RelyingParty | NoPasskeys {
  const { host, scheme } = request;
  if (isIP(withoutBrackets(host)))
    return unavailable(
      t`Passkeys need a host name and HTTPS, or localhost. This page is at an IP address.`,
      'browsers make no passkeys for an IP address; open the site by a host name',
    );
  if (scheme !== 'https' && !isInCookieDomain(host, 'localhost'))
    return unavailable(
      t`Passkeys need a host name and HTTPS, or localhost. This page came over plain HTTP.`,
      'the request came over plain HTTP; serve HTTPS, or have a proxy in trustedProxies state the public scheme',
    );
  const { domain = host } = ticket.cookieOptions;
  const notHere = t`Passkeys do not work at this host name.`;
  if (!isInCookieDomain(host, domain))
    return unavailable(notHere, `${host} is outside the cookie domain ${domain}; use a host within it`);
  if (!servesHost(ticket, request))
    return unavailable(
      notHere,
      `no route with this ticket takes the host ${host}; use a host of its routes, or add a route`,
    );
  return { kind: 'party', id: domain, ids: [...new Set([domain, host])], origin: originOf(request) };
}
