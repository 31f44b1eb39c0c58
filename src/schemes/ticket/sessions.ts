import { LRUCache } from 'lru-cache';
import { isVouchedFor, vouchedIdentity } from '../../accounts/external-account.ts';
import { fingerprint, seal, unseal } from '../../accounts/seal.ts';
import { idOf, newToken } from '../../accounts/secret-token.ts';
import type { BackendChain, Holding } from '../../backends/chain.ts';
import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { Eventually } from '../../eventually.ts';
import type { GateRequest } from '../../http/request.ts';
import type { RecordStore } from '../../state/records.ts';
import type { Owner, Session } from '../../state/state.ts';
import { identitiesFor } from '../identities.ts';
import { type Accepted, type CacheCounts, type Rejected, rejected } from '../scheme.ts';

const CACHED_SESSIONS = 20_000;
/** A directory cannot tell us that it has changed, so it is asked again. It has a cache of its own. */
const RECHECK_MS = 30_000;
const MAX_USER_AGENT = 256;

export interface SessionAccepted extends Accepted {
  readonly session: Session;
}

/** Someone whom an outside party vouches for. */
export type Vouched = Omit<Owner, 'backend' | 'ticket'> & { readonly password?: string; readonly idToken?: string };

interface Known {
  readonly accepted: SessionAccepted;
  /** Of the account, when it was last found to match the session. */
  readonly stamp: string | undefined;
  readonly revision: string;
  readonly backendsVersion: number;
  readonly until: number;
}

export interface SessionsOptions {
  readonly ticket: TicketConfig;
  readonly store: RecordStore<Session>;
  /** Those of the built-in page. */
  readonly backends: BackendChain | undefined;
  readonly clock: Clock;
  readonly counts: CacheCounts;
}

/** The sessions of one ticket. One that is known, and whose store and backends have not changed, costs one hash. */
export class Sessions {
  readonly #options: SessionsOptions;
  readonly #known = new LRUCache<string, Known>({ max: CACHED_SESSIONS });
  readonly #identityOf = identitiesFor('ticket');

  constructor(options: SessionsOptions) {
    this.#options = options;
  }

  /** Stores a new session, and returns its token. */
  async start(who: Holding | Vouched, request: GateRequest): Promise<string> {
    const { ticket, store, clock } = this.#options;
    const token = newToken();
    const created = clock();
    const person =
      'account' in who
        ? {
            ...who.backend.keepsake?.(who.account),
            user: who.account.user,
            backend: who.backend.name,
            fingerprint: fingerprint(token, who.account.stamp),
          }
        : {
            user: who.user,
            groups: who.groups,
            name: who.name,
            email: who.email,
            provider: who.provider,
            domain: who.domain,
            sealed: who.password && seal(token, who.password),
            sealedIdToken: who.idToken && seal(token, who.idToken),
          };
    await store.add({
      ...person,
      id: idOf(token),
      ticket: ticket.name,
      created,
      expires: created + ticket.timeout,
      address: request.address,
      userAgent: request.headers['user-agent']?.slice(0, MAX_USER_AGENT),
    });
    return token;
  }

  resume(token: string): Eventually<SessionAccepted | Rejected> {
    const revision = this.#options.store.revision();
    return typeof revision === 'string'
      ? this.#resume(token, revision)
      : revision.then((now) => this.#resume(token, now));
  }

  /** Those of the same person, newest first. */
  async besides({ user, backend }: Owner): Promise<Session[]> {
    const { store, ticket } = this.#options;
    const own = (await store.list(user)).filter(
      (session) => session.ticket === ticket.name && session.backend === backend,
    );
    return own.sort((a, b) => b.created - a.created);
  }

  /** What the provider wants to see when the session ends. */
  async idTokenOf(token: string): Promise<string | undefined> {
    const sealed = (await this.#options.store.find(idOf(token)))?.sealedIdToken;
    return sealed && unseal(token, sealed);
  }

  end(ids: readonly string[]): Promise<void> {
    return this.#options.store.remove(ids);
  }

  /**
   * Ends the sessions of users who have left their backend, so that none comes back with the name. A changed password
   * shows only for sessions that this process has seen; the others end at their next use.
   */
  async endOutdated(): Promise<void> {
    const { store, ticket, backends } = this.#options;
    const version = backends?.version;
    const outdated: string[] = [];
    for (const session of await store.list()) {
      if (session.ticket !== ticket.name || !backends?.announcesChanges(session.backend)) continue;
      const holding = await backends.lookup(session.user, ticket.realm);
      const stamp = this.#known.peek(session.id)?.stamp ?? holding?.account.stamp;
      if (holding?.backend.name !== session.backend || holding?.account.stamp !== stamp) outdated.push(session.id);
    }
    if (backends?.settledVersion === version) await this.end(outdated);
  }

  #resume(token: string, revision: string): Eventually<SessionAccepted | Rejected> {
    const { backends, clock, counts } = this.#options;
    const id = idOf(token);
    const known = this.#known.get(id);
    const current = known?.revision === revision && known.backendsVersion === (backends?.version ?? 0);
    if (current && clock() < known.until) {
      counts.hits++;
      return known.accepted;
    }
    counts.misses++;
    return this.#load(token, id, revision);
  }

  async #load(token: string, id: string, revision: string): Promise<SessionAccepted | Rejected> {
    const { ticket, store, backends, clock } = this.#options;
    const backendsVersion = backends?.version ?? 0;
    const session = await store.find(id);
    // A shorter timeout applies to the sessions that exist, too.
    const expires = session && Math.min(session.expires, session.created + ticket.timeout);
    if (session?.ticket !== ticket.name || expires === undefined || expires <= clock()) {
      this.#known.delete(id);
      return rejected('session-unknown');
    }
    const holding = await backends?.lookup(session.user, ticket.realm, session);
    const stamp = holding?.account.stamp;
    const sameAccount =
      holding !== undefined &&
      holding.backend.name === session.backend &&
      fingerprint(token, holding.account.stamp) === session.fingerprint;
    if (backends === undefined ? !isVouchedFor(ticket, session) : !sameAccount) {
      if (backends === undefined || backends.settledVersion === backendsVersion) await this.end([id]);
      return { kind: 'rejected', reason: 'session-outdated', user: session.user };
    }
    const identity = holding
      ? this.#identityOf(holding.account, holding.backend.name)
      : (this.#known.peek(id)?.accepted.identity ?? vouchedIdentity(session, 'ticket'));
    const password = session.sealed ? unseal(token, session.sealed) : '';
    const accepted: SessionAccepted = { kind: 'accepted', identity, session, password };
    const until = backends === undefined ? expires : Math.min(expires, clock() + RECHECK_MS);
    this.#known.set(id, { accepted, stamp, revision, backendsVersion, until });
    return accepted;
  }
}
