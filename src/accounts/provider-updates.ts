import type { Shares } from './shares/shares.ts';
import type { Principal } from './sources.ts';
import type { Tokens } from './tokens.ts';

/** Applies what a provider says of someone to their API tokens and their share links. */
export interface ProviderUpdates {
  /**
   * Revokes the tokens that have a group, an address or a domain that the user has lost, and removes these from share
   * links.
   */
  endOutgrown(who: Principal): Promise<void>;
  /** Suspends the tokens and links until the provider confirms the person again. Returns how many it has suspended. */
  suspend(who: Principal): Promise<number>;
  confirm(who: Principal): Promise<void>;
}

export const providerUpdatesFor = (tokens: Tokens, shares: Shares): ProviderUpdates => ({
  endOutgrown: (who) => tokens.endOutgrown(who).then(() => shares.narrow(who)),
  suspend: async (who) => (await tokens.suspend(who)) + (await shares.suspend(who)),
  confirm: (who) => tokens.confirm(who).then(() => shares.confirm(who)),
});
