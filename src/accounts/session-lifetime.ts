import type { TicketConfig } from '../config/auth-config.ts';
import { lastUseOf } from '../state/idle-sessions.ts';
import type { Session } from '../state/record-types.ts';

type Limits = Pick<TicketConfig, 'timeout' | 'idle' | 'remember'>;

/** "Stay signed in" counts only for as long as the ticket offers it. */
const rememberedFor = (session: Session, { remember }: Limits): number | undefined =>
  session.remembered ? remember : undefined;

/** The fields that say how long a new session lasts. */
export function lifetimeFields(
  { timeout, idle, remember }: Limits,
  created: number,
  wantsToStay = false,
): Pick<Session, 'expires' | 'remembered' | 'idle'> {
  return wantsToStay && remember !== undefined
    ? { expires: created + remember, remembered: true }
    : { expires: created + timeout, idle };
}

/** Returns a session's absolute expiry. If the configured limit is lowered, that also applies to existing sessions. */
export const expiryOf = (session: Session, ticket: Limits): number =>
  Math.min(session.expires, session.created + (rememberedFor(session, ticket) ?? ticket.timeout));

/** Returns how long a session may go unused, or infinity. Raising the configured limit does not affect existing sessions. */
export function idleLimitOf(session: Session, ticket: Limits): number {
  const configured = rememberedFor(session, ticket) === undefined ? ticket.idle : undefined;
  return Math.min(session.idle ?? Number.POSITIVE_INFINITY, configured ?? Number.POSITIVE_INFINITY);
}

/**
 * Prepares sessions for display. It drops those that have ended under the ticket's current limits, and sets `expires` on
 * the others according to these limits.
 */
export function asLimitedBy(ticket: Limits, sessions: readonly Session[], now: number): Session[] {
  return sessions
    .map((session) => ({ ...session, expires: expiryOf(session, ticket) }))
    .filter((session) => Math.min(session.expires, lastUseOf(session) + idleLimitOf(session, ticket)) > now);
}

/** How many seconds a browser should keep the cookie of a remembered session. Undefined for any other. */
export const cookieAgeOf = (session: Session, ticket: Limits, now: number): number | undefined =>
  session.remembered && Math.ceil((expiryOf(session, ticket) - now) / 1000);
