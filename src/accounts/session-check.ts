import type { BackendChain } from '../backends/chain.ts';
import { boundedCache } from '../bounded-cache.ts';
import type { Clock } from '../clock.ts';
import type { TicketConfig } from '../config/auth-config.ts';
import { andThen, type Eventually } from '../eventually.ts';
import { hashByAddress } from '../http/hash-by-address.ts';
import type { GateRequest } from '../http/request.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import { lastUseOf } from '../state/idle-sessions.ts';
import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { namedAssurance } from './assurance.ts';
import { type Identity, identityOf } from './identity.ts';
import { RULES } from './owner-status.ts';
import type { Owners } from './owners.ts';
import { DISABLED, type Roster } from './people/roster.ts';
import { confirmedUntil, type ProviderRecheck } from './provider-recheck.ts';
import type { RecordSweeper } from './record-sweeper.ts';
import { unseal } from './seal.ts';
import { idOf } from './secret-token.ts';
import { type KeepAlive, SessionActivity } from './session-activity.ts';
import { expiryOf, idleLimitOf } from './session-lifetime.ts';
import type { Principal, Source } from './sources.ts';

/**
 * How long a session is cached if a backend is a directory, which announces no changes. The directory backend has a cache
 * of its own as well.
 */
const RECHECK_MS = 30_000;

/** A ticket, with the backends of its built-in page. */
export interface SessionTicket {
  readonly config: TicketConfig;
  readonly backends: BackendChain | undefined;
}

export type Sender = Pick<GateRequest, 'address' | 'purpose'>;

export interface SessionAccepted extends Principal {
  readonly kind: 'accepted';
  readonly identity: Identity;
  readonly claims: Session;
  readonly password: string;
  /** Set if the request presented a host token. A host token gives no access to the pages at the ticket's origin. */
  readonly isHandedOver?: true;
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

export interface SessionCheckDeps {
  readonly store: RecordStore<Session>;
  readonly owners: Owners;
  readonly roster: Roster;
  readonly sweeper: RecordSweeper<Session>;
  readonly recheck: ProviderRecheck;
  readonly clock: Clock;
  readonly log: Logger;
  readonly counts: { hits: number; misses: number };
}

const idOfSent = hashByAddress((_address, token) => idOf(token));

const UNKNOWN: SessionRefused = { kind: 'rejected', reason: 'session-unknown' };

/**
 * Decides whether a token belongs to a valid session. A cached session costs at most one hash, as long as the store and
 * the backends have not changed.
 */
export class SessionCheck {
  readonly activity: SessionActivity;
  readonly #deps: SessionCheckDeps;
  readonly #known = boundedCache<string, Known>(LIMITS.activeAccounts);

  constructor(deps: SessionCheckDeps) {
    this.#deps = deps;
    this.activity = new SessionActivity(deps);
  }

  resume(ticket: SessionTicket, token: string, sender?: Sender): Eventually<SessionAccepted | SessionRefused> {
    const revision = this.#deps.store.revision();
    return typeof revision === 'string'
      ? this.#resume(ticket, token, revision, sender)
      : revision.then((now) => this.#resume(ticket, token, now, sender));
  }

  #resume(
    ticket: SessionTicket,
    token: string,
    revision: string,
    sender: Sender | undefined,
  ): Eventually<SessionAccepted | SessionRefused> {
    const id = sender ? idOfSent(sender.address, token) : idOf(token);
    const known = this.#current(ticket, id, revision);
    if (known !== undefined) return known;
    this.#deps.counts.misses++;
    return this.#load(ticket, token, id, revision, sender);
  }

  recall(ticket: SessionTicket, id: string): Eventually<SessionAccepted | undefined> {
    return andThen(this.#deps.store.revision(), (revision) => this.#current(ticket, id, revision));
  }

  #current(ticket: SessionTicket, id: string, revision: string): SessionAccepted | undefined {
    const { clock, counts } = this.#deps;
    const known = this.#known.get(id);
    const isCurrent = known?.revision === revision && known.backendsVersion === this.#versionOf(ticket);
    const now = clock();
    if (isCurrent && known.ticket === ticket && now < known.until) {
      counts.hits++;
      known.keepAlive?.used(now);
      return known.accepted;
    }
    return undefined;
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
    // A second factor at the provider counts only for as long as the configuration's `secondFactor` accepts it.
    const proved = namedAssurance(claims.assurance, source) ? { ...claims, factors: 2 as const } : claims;
    const identity = isSame ? before.identity : identityOf(account ?? claims, source, 'ticket', proved);
    const password = session.sealed ? unseal(token, session.sealed) : '';
    const accepted: SessionAccepted = { kind: 'accepted', identity, source, account, claims, password };
    const askAgain = backends?.announcesAllChanges === false ? clock() + RECHECK_MS : expires;
    const keepAlive = Number.isFinite(idle) ? this.activity.keepAlive(session, idle) : undefined;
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
    const { owners, roster, sweeper } = this.#deps;
    const { user } = session;
    const outdated = (detail?: string): SessionRefused => ({
      kind: 'rejected',
      reason: 'session-outdated',
      user,
      detail,
    });
    if (session.ticket !== config.name && config.id === undefined) return UNKNOWN;
    const source = await owners.sourceOfPresented(session);
    if (source === undefined)
      return { ...UNKNOWN, detail: 'it belongs to a source that this configuration does not have' };
    if (!isOfTicket(session, source, config)) return UNKNOWN;
    const { backend } = source;
    const notHere = outdated('its owner cannot sign in with this ticket');
    if (backend && !backends?.has(backend, source.realm, config.realm)) return notHere;
    await roster.ready(source);
    if (roster.isDisabled(source, user)) return outdated(DISABLED);

    // A cached answer from before the sign-in may reflect an earlier password, so it is not used.
    const inquiry = { rules: RULES.session, freshSince: session.created, secret };
    const finding = await owners.ask(source, session, inquiry);
    const { isValid, trail } = finding.judge(session);
    if (trail) sweeper.noteLater(session, () => owners.ask(source, session, inquiry));
    // Since the record was read, its owner may have changed the password from this very session.
    const latest = isValid ? undefined : await this.#deps.store.find(session.id);
    if (!isValid && !(latest && finding.judge(latest).isValid)) return outdated();
    const { account } = finding;
    const isShadowed = backend && account && !(await backends?.isDecidedBy({ backend, account }, user, config.realm));
    return isShadowed ? notHere : { source, account: account && roster.describe(source, account) };
  }
}

/** Whether a session belongs to a ticket. A ticket with an `id` keeps its sessions when it is renamed. */
export function isOfTicket(session: Session, source: Source, config: TicketConfig): boolean {
  if (source.ticket !== undefined) return source.ticket === config;
  return session.ticket === config.name || (config.id !== undefined && session.ticketId === config.id);
}
