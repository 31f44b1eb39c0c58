import type { Identity, Sharer } from '../../accounts/identity.ts';
import { isToken } from '../../accounts/secret-token.ts';
import type { Shares } from '../../accounts/shares/shares.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { andThen } from '../../eventually.ts';
import { SHARE_TOKEN_PREFIX } from '../../http/share-link.ts';
import { type LinkAccepted, type LinkScheme, type Rejected, rejected } from '../scheme.ts';

export type ShareLookup = Pick<Shares, 'verifierFor' | 'noteUse'>;

/** Caches one Sharer object for each maker, so that the signed assertion for it can be cached too. */
const sharers = new WeakMap<Identity, Sharer>();

function sharerOf(maker: Identity): Sharer {
  const sharer = sharers.get(maker) ?? Object.freeze({ user: maker.user, source: maker.source ?? '' });
  sharers.set(maker, sharer);
  return sharer;
}

/** Share links, whose token comes in the query. */
export function createLinkScheme(policy: PolicyConfig, shares: ShareLookup): LinkScheme {
  const verify = shares.verifierFor(policy);
  return {
    makerOf({ token, address }) {
      if (!token.startsWith(SHARE_TOKEN_PREFIX) || !isToken(token.slice(SHARE_TOKEN_PREFIX.length)))
        return rejected('share-unknown', 'the token is cut short or changed, or its parameter is not the last');
      return andThen(verify(token), (outcome): LinkAccepted | Rejected => {
        if (outcome.kind === 'rejected') return { ...outcome, reason: 'share-unknown' };
        const { token: share, identity: maker } = outcome;
        if (share.address !== address)
          return { ...rejected('share-unknown', 'the link is for another address'), user: maker.user };
        return { kind: 'accepted', maker, sharedBy: sharerOf(maker), noteUse: () => shares.noteUse(share) };
      });
    },
  };
}
