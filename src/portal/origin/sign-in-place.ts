import type { TicketConfig } from '../../config/auth-config.ts';
import type { GateRequest } from '../../http/request.ts';

/**
 * How a browser gets a ticket's session for one web origin.
 * - `here`: it signs in on that host. The ticket has no `origin`, or this is the origin's host.
 * - `alone`: likewise, because no route of the ticket names the host, which may therefore be anybody's.
 * - `shared-cookie`: it signs in at the origin, whose cookie covers the host.
 * - `hand-over`: it signs in at the origin, which hands the session over.
 * - `nowhere`: the host is named, but a code must not go to this scheme or port.
 */
export type SignInPlace =
  | { readonly kind: 'here' | 'alone' | 'shared-cookie' | 'hand-over' }
  | { readonly kind: 'nowhere'; readonly detail: string };

/** Answers for the web origin of `address`, or else for the request's own. */
export type SignInPlaces = (ticket: TicketConfig, request: GateRequest, address?: URL) => SignInPlace;

/** A URL's host name, written as a request's `host` is. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/\.$/, '');

/**
 * Compares only the host. Cookies ignore the port, and comparing the scheme would cause a redirect loop behind a proxy
 * that does not report it.
 */
export const isOriginHost = ({ origin }: TicketConfig, host: string): boolean =>
  origin !== undefined && hostOf(new URL(origin)) === host;
