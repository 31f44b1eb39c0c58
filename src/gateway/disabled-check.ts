import type { Accounts } from '../accounts/accounts.ts';
import type { Backend } from '../backends/backend.ts';
import type { OidcConfig, TicketConfig } from '../config/auth-config.ts';

/** Where a simulated user comes from. */
export type Origin =
  | { readonly backend: Backend; readonly realm: string }
  | { readonly ticket: TicketConfig; readonly oidc: OidcConfig | undefined };

export type DisabledCheck = (origin: Origin, user: string) => Promise<boolean>;

/** By the store as it was last read. */
export const disabledCheckOf =
  ({ sources, roster }: Pick<Accounts, 'sources' | 'roster'>): DisabledCheck =>
  async (origin, user) => {
    const source =
      'backend' in origin
        ? sources.ofBackend(origin.backend, origin.realm)
        : sources.ofTicket(origin.ticket, origin.oidc);
    await roster.ready(source);
    return roster.isDisabled(source, user);
  };
