import type { Assurance, OidcConfig } from '../config/auth-config.ts';
import type { Eventually } from '../eventually.ts';
import type { GateRequest } from '../http/request.ts';
import type { Session } from '../state/record-types.ts';
import { namedAssurance } from './assurance.ts';
import { hasStaleClaims } from './external-account.ts';
import { RULES } from './owner-status.ts';
import { type Proof, proofOf, type Renewal } from './proof.ts';
import { aliasesOf, type ProviderIds, sessionsWithIds } from './provider-logout.ts';
import type { SourceRegister } from './register/register.ts';
import { chainFields } from './renewal-chain.ts';
import { fingerprint, seal, unseal } from './seal.ts';
import { idOf, newToken } from './secret-token.ts';
import {
  isOfTicket,
  type Sender,
  type SessionAccepted,
  SessionCheck,
  type SessionCheckDeps,
  type SessionRefused,
  type SessionTicket,
} from './session-check.ts';
import { lifetimeFields } from './session-lifetime.ts';
import type { Principal } from './sources.ts';

const MAX_USER_AGENT = 256;
const NO_REFRESH_TOKEN =
  'the provider gave no refresh token, so this session ends when recheck has passed; let the client use refresh tokens and offline_access at the provider, and add that to scopes if discovery does not list it';

/** Someone who is signing in. */
export interface NewSessionOwner extends Principal {
  /** A hand-off's password and a provider's ID token are stored encrypted under the session's token. */
  readonly password?: string;
  readonly idToken?: string;
  readonly grant?: ProviderGrant;
  /** What the provider or the external page has said of this sign-in. */
  readonly assurance?: Assurance;
}

/** The ids and the refresh token through which a provider can end a session later. */
export interface ProviderGrant extends ProviderIds {
  readonly refreshToken?: string;
}

/** By default, a new session has one factor, was proved just now, and is not remembered. */
export interface SessionTerms extends Partial<Proof> {
  /** Whether the person has ticked "Stay signed in". It counts only where the ticket has `remember`. */
  readonly wantsToStay?: boolean;
}

export interface SessionsDeps extends SessionCheckDeps {
  readonly register: SourceRegister;
  readonly maxSessions: number;
}

/** Starts, resumes, renews and ends the sessions of a site. */
export class Sessions {
  readonly #deps: SessionsDeps;
  readonly #check: SessionCheck;

  constructor(deps: SessionsDeps) {
    this.#deps = deps;
    this.#check = new SessionCheck(deps);
  }

  /**
   * Stores a new session, and returns its token. If the account then has more than `maxSessions`, its oldest sessions
   * end. A session's `factors` never change: `renew` replaces the session instead.
   */
  async start(
    { config }: SessionTicket,
    who: NewSessionOwner,
    request: GateRequest,
    terms?: SessionTerms,
  ): Promise<string> {
    const { store, owners, clock, log } = this.#deps;
    const { source, claims, grant = {} } = who;
    const isRechecked = source.oidc?.recheck !== undefined;
    if (isRechecked && !grant.refreshToken) log.warn({ user: claims.user, source: source.label }, NO_REFRESH_TOKEN);
    const token = newToken();
    const created = clock();
    await store.add({
      ...(await owners.ownerFields(who, RULES.session)),
      id: idOf(token),
      ticket: config.name,
      ticketId: config.id,
      created,
      ...proofOf({ ...terms, created }),
      assurance: namedAssurance(who.assurance, source),
      ...lifetimeFields(config, created, terms?.wantsToStay),
      address: request.address,
      userAgent: request.headers['user-agent']?.slice(0, MAX_USER_AGENT),
      sealed: who.password && seal(token, who.password),
      sealedIdToken: who.idToken && seal(token, who.idToken),
      sealedRefreshToken: isRechecked && grant.refreshToken ? seal(token, grant.refreshToken) : undefined,
      subject: grant.subject,
      sid: grant.sid,
      aliases: aliasesOf(claims.user, grant),
    });
    await this.#endOldest(who, idOf(token));
    return token;
  }

  resume(ticket: SessionTicket, token: string, sender?: Sender): Eventually<SessionAccepted | SessionRefused> {
    return this.#check.resume(ticket, token, sender);
  }

  /** Returns a session from the cache of `resume`, if the cached result is still valid. The call counts as a use. */
  recall(ticket: SessionTicket, id: string): Eventually<SessionAccepted | undefined> {
    return this.#check.recall(ticket, id);
  }

  /**
   * Replaces a session whose owner has just proved their identity again. The new session keeps the old one's expiry.
   * Returns the new token, or undefined if the old session has ended meanwhile. `isHandedOver` says that other hosts may
   * be using the session.
   */
  async renew(
    token: string,
    proof: Renewal,
    { account }: Principal,
    isHandedOver = false,
  ): Promise<string | undefined> {
    const { store, clock } = this.#deps;
    const old = await store.find(idOf(token));
    if (old === undefined) return undefined;
    const next = newToken();
    const reseal = (sealed: string | undefined): string | undefined => sealed && seal(next, unseal(token, sealed));
    await store.add({
      ...old,
      ...((isHandedOver || old.renewed) && chainFields(old, token, next)),
      id: idOf(next),
      factors: proof.factors,
      provedAt: proof.provedAt ?? clock(),
      lastUsed: old.idle && clock(),
      fingerprint: old.fingerprint && account && fingerprint(next, account.stamp),
      sealed: reseal(old.sealed),
      sealedIdToken: reseal(old.sealedIdToken),
      sealedRefreshToken: reseal(old.sealedRefreshToken),
    });
    // If the old session was revoked since it was read, the revocation may have missed the new record, so that is removed.
    const stillExists = (await store.find(old.id)) !== undefined;
    await store.remove([stillExists ? old.id : idOf(next)]);
    return stillExists ? next : undefined;
  }

  /** Someone's sessions with one ticket, newest first. */
  async of({ config }: SessionTicket, who: Principal): Promise<Session[]> {
    return (await this.#allOf(who)).filter((session) => isOfTicket(session, who.source, config));
  }

  /** The sessions that a logout token names, if they are from one of these providers. */
  async namedBy(ids: ProviderIds, providers: readonly OidcConfig[]): Promise<Session[]> {
    const { store, register, owners } = this.#deps;
    const named: Session[] = [];
    for (const session of await sessionsWithIds(store, ids)) {
      await register.refreshFor(session);
      const oidc = (await owners.sourceOf(session))?.oidc;
      if (oidc && providers.includes(oidc)) named.push(session);
    }
    return named;
  }

  /** Returns the session's ID token, which the provider wants to see at sign-out. */
  async idTokenOf(token: string): Promise<string | undefined> {
    const sealed = (await this.#deps.store.find(idOf(token)))?.sealedIdToken;
    return sealed && unseal(token, sealed);
  }

  end(sessions: readonly Session[]): Promise<void> {
    return this.#deps.store.remove(sessions.map(({ id }) => id));
  }

  /**
   * Ends the sessions with these tokens, and returns them. Sessions of other sites are left alone: a browser sends their
   * cookies too if the sites differ only in the port.
   */
  async signOut(tokens: readonly string[]): Promise<Session[]> {
    const { store, register, owners } = this.#deps;
    const own: Session[] = [];
    for (const token of tokens) {
      const session = await store.find(idOf(token));
      if (session === undefined) continue;
      await register.refreshFor(session);
      if (owners.isOfThisSite(session)) own.push(session);
    }
    await this.end(own);
    return own;
  }

  /**
   * Ends those sessions of an external account that have a group, an address or a domain that its latest sign-in lacks.
   * Returns how many it has ended.
   */
  async endOutgrown(who: Principal): Promise<number> {
    const outgrown = (await this.#allOf(who)).filter((session) => hasStaleClaims(session, who.claims));
    await this.end(outgrown);
    return outgrown.length;
  }

  /** Stores the uses of sessions that have not been written yet. */
  flush(): Promise<void> {
    return this.#check.activity.flush();
  }

  async #allOf(who: Principal): Promise<Session[]> {
    const { store, owners } = this.#deps;
    return owners.belongingTo(who, await store.list(who.claims.user), RULES.session);
  }

  async #endOldest(who: Principal, newId: string): Promise<void> {
    const { store, maxSessions } = this.#deps;
    if ((await store.count(who.claims.user)) <= maxSessions) return;
    await this.end((await this.#allOf(who)).filter(({ id }) => id !== newId).slice(maxSessions - 1));
  }
}
