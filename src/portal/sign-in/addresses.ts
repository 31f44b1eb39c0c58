import type { OidcConfig, TicketConfig } from '../../config/auth-config.ts';
import type { Config } from '../../config/config.ts';
import { coversHost } from '../../http/hosts.ts';
import { escapeHighBytes } from '../../http/percent.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { isOriginHost, type SignInPlaces } from '../origin/sign-in-place.ts';
import { packAddress, unpackAddress } from './packed-address.ts';

/** The default limit of Apache and nginx for a request line, minus a margin. */
const MAX_EXTERNAL_ADDRESS = 8000;

/** The absolute address of a request. */
export function addressOf(request: GateRequest): string {
  const { rawPath, search } = request.sent ?? request.target;
  return originOf(request) + rawPath + escapeHighBytes(search);
}

/** The provider of a ticket that has no other way to sign in. */
export const onlyProviderOf = ({ login, oidc }: TicketConfig): OidcConfig | undefined =>
  login === undefined && oidc?.length === 1 ? oidc[0] : undefined;

/** Where a browser signs in with a ticket, to come back to `returnTo`. */
export function loginAddress(ticket: TicketConfig, request: GateRequest, returnTo: string): string {
  const { authUrl, origin } = ticket;
  // On a host other than the origin, the browser goes to that host's own login page first. That page knows whether a
  // hand-over is needed, and can set the cookie for it.
  if (authUrl === undefined || (origin !== undefined && !isOriginHost(ticket, request.host)))
    return (onlyProviderOf(ticket)?.origin ?? originOf(request)) + loginPath(ticket, returnTo);
  return externalAddress(authUrl, request, returnTo);
}

export function externalAddress(authUrl: string, request: GateRequest, returnTo: string): string {
  const page = `${authUrl.startsWith('/') ? originOf(request) : ''}${authUrl}${authUrl.includes('?') ? '&' : '?'}url=`;
  const plain = page + encodeURIComponent(returnTo);
  if (plain.length <= MAX_EXTERNAL_ADDRESS) return plain;
  // An external page cannot read a packed address, so it is told to return to /_gate/return, which can.
  return page + encodeURIComponent(`${originOf(request)}/_gate/return?url=${packAddress(returnTo)}`);
}

/** The path of the built-in login page, which redirects to an external page or a provider if the ticket uses one. */
export function loginPath(ticket: TicketConfig, returnTo: string): string {
  return `/_gate/login?ticket=${encodeURIComponent(ticket.name)}&url=${packAddress(returnTo)}`;
}

/** Where someone whose session has one factor proves another, or enrols one. */
export function secondFactorAddress(ticket: TicketConfig, request: GateRequest, returnTo: string): string {
  return `${originOf(request)}/_gate/second-factor?url=${packAddress(returnTo)}&ticket=${encodeURIComponent(ticket.name)}`;
}

export type ReturnAddress = (wanted: string | null, request: GateRequest) => string;

/**
 * Creates the check for where a browser may be sent after sign-in. It allows the request's own origin and the hosts
 * that routes name. At a ticket's origin, it also allows the hosts that share its session. Any other address is
 * replaced by the front page.
 */
export function returnAddressFor(
  { routes, tickets }: Pick<Config, 'routes' | 'tickets'>,
  places: SignInPlaces,
): ReturnAddress {
  const sharesSession = (url: URL, request: GateRequest): boolean =>
    [...tickets.values()].some(
      (ticket) =>
        isOriginHost(ticket, request.host) &&
        (url.origin === ticket.origin || ['shared-cookie', 'hand-over'].includes(places(ticket, request, url).kind)),
    );
  const hosts = routes.flatMap(({ conditions }) => conditions.host ?? []);
  return (value, request) => {
    const wanted = unpackAddress(value);
    const home = `${originOf(request)}/`;
    // Browsers drop tabs and line ends, and read a backslash as a slash.
    const plain =
      wanted !== null && /^(?:https?:\/\/[^/]|\/(?!\/))/i.test(wanted) && !/[\x00-\x20\x7f]|^[^?]*\\/.test(wanted);
    const url = plain ? URL.parse(wanted, home) : null;
    if (url === null || url.username !== '' || url.password !== '') return home;
    if (`${url.origin}/` === home || sharesSession(url, request)) return url.href;
    if (request.scheme === 'https' && url.protocol !== 'https:') return home;
    // Another port on the same host may belong to another program.
    const usualPort = url.port === '' || url.port === new URL(home).port;
    return usualPort && hosts.some((pattern) => coversHost(pattern, url.hostname)) ? url.href : home;
  };
}
