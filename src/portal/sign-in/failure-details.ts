import type { TicketConfig } from '../../config/auth-config.ts';
import type { Refusal } from '../../reasons.ts';

/**
 * Adds the cause and cure to a refusal of the login form, for the log. The backend's own explanation is
 * preferred, if there is one.
 */
export function withCauseAndCure(refused: Refusal, ticket: TicketConfig): Refusal {
  return { ...refused, detail: `ticket ${ticket.name}: ${explain(refused, ticket)}` };
}

function explain({ reason, detail }: Refusal, { login = [] }: TicketConfig): string {
  const backends = login.join(', ');
  switch (reason) {
    case 'wrong-password':
      return detail ?? 'the password does not match, or the account is locked; type it again, or set a new one';
    case 'unknown-user':
      return detail ?? `the name is in none of the backends ${backends}; check its spelling, or add the account`;
    case 'throttled':
      return `${detail ?? 'too many wrong passwords came from this address'}; wait for throttle.window to pass, and set trustedProxies if the address is a proxy's`;
    case 'credentials-too-long':
      return 'the name has over 255 bytes, or the password over 1,024; check what was filled in';
    case 'malformed-credentials':
      return `${detail}; type it instead of pasting it`;
    case 'session-unknown':
    case 'session-outdated':
      return `the password was right, but ${detail ?? 'the account or the store changed during the sign-in'}; sign in again`;
    case 'backend-unavailable':
    case 'state-unavailable':
      return `${detail}; "ticketgate doctor" tests the backends and the store`;
    case 'hash-queue-full':
      return `${detail}; try again, and lower the cost of the hashes if it goes on`;
    default:
      return detail ?? reason;
  }
}
