import { LRUCache } from 'lru-cache';
import { isVouchedFor, vouchedIdentity } from '../../accounts/external-account.ts';
import { idOf } from '../../accounts/secret-token.ts';
import type { BackendChain } from '../../backends/chain.ts';
import type { Clock } from '../../clock.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { andThen, type Eventually } from '../../eventually.ts';
import { quote, toHeaderBytes } from '../../http/header-text.ts';
import type { Identity } from '../../identity.ts';
import type { ApiToken } from '../../state/state.ts';
import { identitiesFor } from '../identities.ts';
import { type HeaderScheme, type Rejected, rejected } from '../scheme.ts';
import { tokenIn } from './header.ts';
import { sourcesOf } from './owners.ts';
import { beyondScope } from './scope.ts';
import type { Tokens } from './tokens.ts';

/** How long a directory's word on an owner is relied on. It may be as old again when it comes. */
const FRESH_MS = 2000;

interface Known {
  readonly kind: 'known';
  token: ApiToken;
  readonly identity: Identity;
  /** Of the store and the backends. */
  readonly revision: string;
  readonly until: number;
}

export interface BearerOptions {
  readonly policy: PolicyConfig;
  readonly tokens: Tokens;
  readonly chainOf: (backends: readonly string[]) => BackendChain;
  readonly clock: Clock;
}

/** API tokens. One counts where its owner could sign in, and with the groups that the owner has now. */
export function createBearerScheme({ policy, tokens, chainOf, clock }: BearerOptions): HeaderScheme {
  const sources = sourcesOf(policy).map(({ backends, realm }) => ({ backends, realm, chain: chainOf(backends) }));
  const known = new LRUCache<string, Known>({ max: 10_000 });
  const identityOf = identitiesFor('bearer');
  const realm = `realm=${quote(toHeaderBytes(policy.realm))}`;
  // git sends a token only when it is asked for Basic. Beside Digest, that would draw passwords out in clear.
  const challenges = [...(policy.methods.length === 0 ? [`Basic ${realm}, charset="UTF-8"`] : []), `Bearer ${realm}`];

  async function ownerOf(token: ApiToken): Promise<Identity | undefined> {
    const { ticket } = policy;
    if (token.backend === undefined) {
      if (ticket === undefined || ticket.name !== token.ticket || !isVouchedFor(ticket, token)) return undefined;
      return known.peek(token.id)?.identity ?? vouchedIdentity(token, 'bearer');
    }
    for (const { backends, chain, realm: own } of sources) {
      if (!backends.includes(token.backend)) continue;
      const holding = await chain.lookup(token.user, own, { ...token, created: clock() - FRESH_MS });
      if (holding?.backend.name === token.backend) return identityOf(holding.account, token.backend);
      await tokens.endOrphans([token]);
    }
    return undefined;
  }

  async function load(id: string, revision: string): Promise<Known | Rejected> {
    const token = await tokens.store.find(id);
    if (token === undefined) return rejected('token-unknown');
    const identity = await ownerOf(token);
    if (identity === undefined)
      return { ...rejected('token-unknown', 'its owner cannot sign in on this route'), user: token.user };
    const entry: Known = {
      kind: 'known',
      token,
      identity,
      revision,
      until: Math.min(token.expires, clock() + FRESH_MS),
    };
    known.set(id, entry);
    return entry;
  }

  function find(id: string): Eventually<Known | Rejected> {
    return andThen(tokens.store.revision(), (stored) => {
      const revision = `${stored} ${tokens.version}`;
      const entry = known.get(id);
      return entry?.revision === revision && clock() < entry.until ? entry : load(id, revision);
    });
  }

  return {
    claims: (header) => tokenIn(header) !== undefined,
    challenges: () => challenges,
    authenticate(request, header) {
      const sent = tokenIn(header);
      return andThen(find(idOf(sent?.token ?? '')), (entry) => {
        if (entry.kind === 'rejected') return entry;
        const { identity } = entry;
        if ((sent?.user ?? entry.token.user) !== entry.token.user)
          return rejected('token-unknown', "the name is not its owner's");
        const why = beyondScope(entry.token, request);
        if (why !== undefined) return { ...rejected('token-scope', why), user: identity.user };
        entry.token = tokens.noteUse(entry.token);
        return { kind: 'accepted' as const, identity };
      });
    },
  };
}
