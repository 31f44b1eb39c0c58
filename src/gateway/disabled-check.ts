import type { Accounts } from '../accounts/accounts.ts';
import type { Backend } from '../backends/backend.ts';
import type { OidcConfig, TicketConfig } from '../config/auth-config.ts';

/** Where a simulated user comes from. */
type AccountSource =
  | { readonly backend: Backend; readonly realm: string }
  | { readonly ticket: TicketConfig; readonly oidc: OidcConfig | undefined };

export type DisabledCheck = (from: AccountSource, user: string) => Promise<boolean>;

/** Creates a check for disabled accounts that uses the data last read from the store. */
export const disabledCheckOf =
  ({ sources, roster }: Pick<Accounts, 'sources' | 'roster'>): DisabledCheck =>
  async (from, user) => {
    const source =
      'backend' in from ? sources.ofBackend(from.backend, from.realm) : sources.ofTicket(from.ticket, from.oidc);
    await roster.ready(source);
    return roster.isDisabled(source, user);
  };
