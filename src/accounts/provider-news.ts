import type { Shares } from './shares/shares.ts';
import type { Principal } from './sources.ts';
import type { Tokens } from './tokens.ts';

/** Applies what a provider says of someone to their API tokens and their share links. */
export interface ProviderNews {
  /** Takes away what the person has no more. */
  endOutgrown(who: Principal): Promise<void>;
  /** Until the provider's next word. Returns how many tokens and links that concerns. */
  suspend(who: Principal): Promise<number>;
  confirm(who: Principal): Promise<void>;
}

export const providerNewsFor = (tokens: Tokens, shares: Shares): ProviderNews => ({
  endOutgrown: (who) => tokens.endOutgrown(who).then(() => shares.narrow(who)),
  suspend: async (who) => (await tokens.suspend(who)) + (await shares.suspend(who)),
  confirm: (who) => tokens.confirm(who).then(() => shares.confirm(who)),
});
