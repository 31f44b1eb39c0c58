import type { BackendChain } from '../backends/chain.ts';
import { boundedCache } from '../bounded-cache.ts';
import type { Clock } from '../clock.ts';
import type { Assurance, OidcConfig, TicketConfig } from '../config/auth-config.ts';
import type { Eventually } from '../eventually.ts';
import { hashByAddress } from '../http/hash-by-address.ts';
import type { GateRequest } from '../http/request.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import { lastUseOf } from '../state/idle-sessions.ts';
import type { RecordStore } from '../state/records.ts';
import type { Session } from '../state/state.ts';
import { namedAssurance } from './assurance.ts';
import { holdsMore } from './external-account.ts';
import { type Identity, identityOf } from './identity.ts';
import type { Owners } from './owners.ts';
import { DISABLED, type Roster } from './people/roster.ts';
import { type Proof, proofOf, type Renewal } from './proof.ts';
import { aliasesOf, type ProviderIds, sessionsWithIds } from './provider-logout.ts';
import { confirmedUntil, type ProviderRecheck } from './provider-recheck.ts';
import type { SourceRegister } from './register/register.ts';
import { fingerprint, seal, unseal } from './seal.ts';
import { idOf, newToken } from './secret-token.ts';
import { type KeepAlive, SessionActivity } from './session-activity.ts';
import { expiryOf, idleLimitOf, lifetimeFields } from './session-lifetime.ts';
import type { Principal, Source } from './sources.ts';
import { RULES } from './standing.ts';
import type { Upkeep } from './upkeep.ts';

/** A directory cannot tell us that it has changed, so it is asked again. It has a cache of its own. */
const RECHECK_MS = 30_000;
const MAX_USER_AGENT = 256;
const NO_REFRESH_TOKEN =
  'the provider gave no refresh token, so this session ends when recheck has passed; let the client use refresh tokens and offline_access at the provider, and add that to scopes if discovery does not list it';

/** A ticket, with the backends of its built-in page. */
export interface SessionTicket {
  readonly config: TicketConfig;
  readonly backends: BackendChain | undefined;
}

/** Someone who is signing in. */
export interface Newcomer extends Principal {
  /** A hand-off's password and a provider's ID token are stored encrypted under the session's token. */
  readonly password?: string;
  readonly idToken?: string;
  readonly grant?: ProviderGrant;
  /** What the provider or the external page has said of this sign-in. */
  readonly assurance?: Assurance;
}

/** What lets a provider end a session later. */
export interface ProviderGrant extends ProviderIds {
  readonly refreshToken?: string;
}

/** Unless it says otherwise, a new session has one factor, proved now, and is not remembered. */
export interface SessionTerms extends Partial<Proof> {
  /** It counts only where the ticket has `remember`. */
  readonly wantsToStay?: boolean;
}

type Sender = Pick<GateRequest, 'address' | 'purpose'>;

export interface SessionAccepted extends Principal {
  readonly kind: 'accepted';
  readonly identity: Identity;
  readonly claims: Session;
  readonly password: string;
}

export interface SessionRefused {
  readonly kind: 'rejected';
  readonly reason: 'session-unknown' | 'session-outdated';
  readonly detail?: string;
  readonly user?: string;
}

interface Known {
  readonly accepted: SessionAccepted;
  readonly ticket: SessionTicket;
  readonly revision: string;
  readonly backendsVersion: number;
  readonly until: number;
  readonly keepAlive: KeepAlive | undefined;
}

export interface SessionsDeps {
  readonly store: RecordStore<Session>;
  readonly owners: Owners;
  readonly roster: Roster;
  readonly register: SourceRegister;
  readonly upkeep: Upkeep<Session>;
  readonly recheck: ProviderRecheck;
  readonly maxSessions: number;
  readonly clock: Clock;
  readonly log: Logger;
  readonly counts: { hits: number; misses: number };
}

const idOfSent = hashByAddress((_address, token) => idOf(token));

const UNKNOWN: SessionRefused = { kind: 'rejected', reason: 'session-unknown' };

/** The sessions of a site. One that is known, and whose store and backends have not changed, costs at most one hash. */
export class Sessions {
  readonly #deps: SessionsDeps;
  readonly #known = boundedCache<string, Known>(LIMITS.activeAccounts);
  readonly #activity: SessionActivity;

  constructor(deps: SessionsDeps) {
    this.#deps = deps;
    this.#activity = new SessionActivity(deps);
  }

  /**
   * Stores a new session, and returns its token. Beyond `maxSessions`, the account's oldest ones end.
   * A session's factors never change: a stronger one is a new one.
   */
  async start({ config }: SessionTicket, who: Newcomer, request: GateRequest, terms?: SessionTerms): Promise<string> {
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
    const revision = this.#deps.store.revision();
    return typeof revision === 'string'
      ? this.#resume(ticket, token, revision, sender)
      : revision.then((now) => this.#resume(ticket, token, now, sender));
  }

  /**
   * Replaces a session whose owner has just proved themselves again, and returns the new token. It ends when the old one
   * would have. Undefined if that one has ended meanwhile.
   */
  async renew(token: string, proof: Renewal, { account }: Principal): Promise<string | undefined> {
    const { store, clock } = this.#deps;
    const old = await store.find(idOf(token));
    if (old === undefined) return undefined;
    const next = newToken();
    const reseal = (sealed: string | undefined): string | undefined => sealed && seal(next, unseal(token, sealed));
    await store.add({
      ...old,
      id: idOf(next),
      factors: proof.factors,
      provedAt: proof.provedAt ?? clock(),
      lastUsed: old.idle && clock(),
      fingerprint: old.fingerprint && account && fingerprint(next, account.stamp),
      sealed: reseal(old.sealed),
      sealedIdToken: reseal(old.sealedIdToken),
      sealedRefreshToken: reseal(old.sealedRefreshToken),
    });
    // A revocation since the first reading has not seen the new record.
    const stands = (await store.find(old.id)) !== undefined;
    await store.remove([stands ? old.id : idOf(next)]);
    return stands ? next : undefined;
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

  /** What the provider wants to see when the session ends. */
  async idTokenOf(token: string): Promise<string | undefined> {
    const sealed = (await this.#deps.store.find(idOf(token)))?.sealedIdToken;
    return sealed && unseal(token, sealed);
  }

  end(sessions: readonly Session[]): Promise<void> {
    return this.#deps.store.remove(sessions.map(({ id }) => id));
  }

  /** Ends the sessions that a browser holds. It may hold one of another site, if the two differ only in the port. */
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

  /** For a sign-in of someone whom no backend knows. It ends the sessions that hold more than they have now. */
  async endOutgrown(who: Principal): Promise<number> {
    const outgrown = (await this.#allOf(who)).filter((session) => holdsMore(session, who.claims));
    await this.end(outgrown);
    return outgrown.length;
  }

  /** Stores the uses of sessions that have not been written yet. */
  flush(): Promise<void> {
    return this.#activity.flush();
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

  #resume(
    ticket: SessionTicket,
    token: string,
    revision: string,
    sender: Sender | undefined,
  ): Eventually<SessionAccepted | SessionRefused> {
    const { clock, counts } = this.#deps;
    const id = sender ? idOfSent(sender.address, token) : idOf(token);
    const known = this.#known.get(id);
    const isCurrent = known?.revision === revision && known.backendsVersion === this.#versionOf(ticket);
    const now = clock();
    if (isCurrent && known.ticket === ticket && now < known.until) {
      counts.hits++;
      known.keepAlive?.used(now);
      return known.accepted;
    }
    counts.misses++;
    return this.#load(ticket, token, id, revision, sender);
  }

  #versionOf({ backends }: SessionTicket): number {
    return (backends?.version ?? 0) + this.#deps.roster.version;
  }

  async #load(
    ticket: SessionTicket,
    token: string,
    id: string,
    revision: string,
    sender: Sender | undefined,
  ): Promise<SessionAccepted | SessionRefused> {
    const { store, recheck, clock } = this.#deps;
    const { config, backends } = ticket;
    const backendsVersion = this.#versionOf(ticket);
    const session = await store.find(id);
    if (session === undefined) {
      this.#known.delete(id);
      return UNKNOWN;
    }
    const expires = expiryOf(session, config);
    if (expires <= clock()) return UNKNOWN;
    const idle = idleLimitOf(session, config);
    if (lastUseOf(session) + idle <= clock()) return { ...UNKNOWN, detail: 'it has gone unused for longer than idle' };
    const owner = await this.#ownerOf(ticket, session, token);
    if ('reason' in owner) return owner;
    const { source, account } = owner;
    const isDue = sender?.purpose !== 'sign-out' && clock() >= confirmedUntil(session, source);
    const claims = isDue ? await recheck.run(session, source, token) : session;
    if ('ended' in claims)
      return { kind: 'rejected', reason: 'session-outdated', user: session.user, detail: claims.ended };
    const before = this.#known.peek(id)?.accepted;
    const isSame =
      before?.source === source &&
      before.account === account &&
      before.claims.confirmed === claims.confirmed &&
      before.claims.provedAt === claims.provedAt;
    // A provider's word counts only for as long as the configuration names it.
    const proved = namedAssurance(claims.assurance, source) ? { ...claims, factors: 2 as const } : claims;
    const identity = isSame ? before.identity : identityOf(account ?? claims, source, 'ticket', proved);
    const password = session.sealed ? unseal(token, session.sealed) : '';
    const accepted: SessionAccepted = { kind: 'accepted', identity, source, account, claims, password };
    const askAgain = backends?.announcesAllChanges === false ? clock() + RECHECK_MS : expires;
    const keepAlive = Number.isFinite(idle) ? this.#activity.keepAlive(session, idle) : undefined;
    const changes = session.changes?.filter((end) => end > clock()) ?? [];
    const until = Math.min(expires, askAgain, ...changes, confirmedUntil(claims, source), keepAlive?.until ?? expires);
    this.#known.set(id, { accepted, ticket, revision, backendsVersion, until, keepAlive });
    return accepted;
  }

  async #ownerOf(
    { config, backends }: SessionTicket,
    session: Session,
    secret: string,
  ): Promise<Omit<Principal, 'claims'> | SessionRefused> {
    const { owners, roster, upkeep } = this.#deps;
    const { user } = session;
    const outdated = (detail?: string): SessionRefused => ({
      kind: 'rejected',
      reason: 'session-outdated',
      user,
      detail,
    });
    if (session.ticket !== config.name && config.id === undefined) return UNKNOWN;
    const source = await owners.sourceOfPresented(session);
    if (source === undefined) return { ...UNKNOWN, detail: 'it is of a source that this configuration does not have' };
    if (!isOfTicket(session, source, config)) return UNKNOWN;
    const { backend } = source;
    const notHere = outdated('its owner cannot sign in with this ticket');
    if (backend && !backends?.has(backend, source.realm, config.realm)) return notHere;
    await roster.ready(source);
    if (roster.isDisabled(source, user)) return outdated(DISABLED);

    // An answer from before the sign-in may show an earlier password.
    const inquiry = { rules: RULES.session, freshSince: session.created, secret };
    const finding = await owners.ask(source, session, inquiry);
    const { stands, trail } = finding.judge(session);
    if (trail) upkeep.noteLater(session, () => owners.ask(source, session, inquiry));
    // Since the record was read, its owner may have changed the password from this very session.
    const latest = stands ? undefined : await this.#deps.store.find(session.id);
    if (!stands && !(latest && finding.judge(latest).stands)) return outdated();
    const { account } = finding;
    const isShadowed = backend && account && !(await backends?.leavesTo({ backend, account }, user, config.realm));
    return isShadowed ? notHere : { source, account: account && roster.describe(source, account) };
  }
}

/** A ticket with an id keeps its sessions under a new name. */
function isOfTicket(session: Session, source: Source, config: TicketConfig): boolean {
  if (source.ticket !== undefined) return source.ticket === config;
  return session.ticket === config.name || (config.id !== undefined && session.ticketId === config.id);
}
