import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Clock } from '../clock.ts';
import type { OidcConfig } from '../config/auth-config.ts';
import { messageOf, OutageError } from '../errors.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Logger } from '../log/logger.ts';
import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { PROVIDER } from './events/actor.ts';
import type { Events } from './events/events.ts';
import { isAllowed } from './external-account.ts';
import type { ProviderUpdates } from './provider-updates.ts';
import { seal, unseal } from './seal.ts';
import type { Claims, Source } from './sources.ts';

// Many providers accept each refresh token only once, and revoke the whole grant if one is reused. Before it refreshes, a
// process therefore writes a lock into the session's record. All other processes wait until the record shows the outcome.

/** How long the provider may take to answer. A late answer still matters, because it holds the next refresh token. */
export const REFRESH_TIMEOUT_MS = 20_000;
/** The lock of a process that has died ends after this time. */
const LOCK_MS = REFRESH_TIMEOUT_MS + 10_000;
/** How long a process waits before it takes over an expired lock, in case its clock is ahead of the lock holder's. */
const TAKEOVER_MS = 1000;
const REQUEST_WAIT_MS = 8000;
const POLL_MS = 50;
const PAUSE_AFTER_FAILURE_MS = 5000;
const WRITE_RETRY_MS = 500;

export interface RefreshRequest {
  readonly refreshToken: string;
  readonly idToken: string | undefined;
  readonly subject: string | undefined;
  /** Call this as soon as the provider has given the next refresh token, before anything else can fail. */
  keep(refreshToken: string): Promise<void>;
}

export type RefreshAnswer =
  | {
      readonly kind: 'confirmed';
      /** Undefined if the provider has returned no new claims. */
      readonly claims?: Claims;
      /**
       * All groups, including those for which a session has no room. Undefined if the provider has withheld some
       * claims.
       */
      readonly allGroups?: readonly string[];
      readonly idToken?: string;
    }
  | { readonly kind: 'refused' | 'unavailable'; readonly detail: string };

export type Refresh = (oidc: OidcConfig, request: RefreshRequest) => Promise<RefreshAnswer>;

/** The updated session, or the reason why it has ended. */
export type Rechecked = Session | { readonly ended: string };

export interface RecheckDeps {
  readonly store: RecordStore<Session>;
  readonly events: Events;
  readonly tokens: ProviderUpdates;
  readonly refresh: Refresh;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Returns the time at which a session's provider must be asked again. */
export const confirmedUntil = ({ created, confirmed = created }: Session, { oidc }: Source): number =>
  confirmed + (oidc?.recheck ?? Number.POSITIVE_INFINITY);

const GONE = { ended: 'it ended while its provider was asked' };
const unavailable = (detail: string): OutageError =>
  new OutageError('provider-unavailable', `the session is kept, but cannot be rechecked: ${detail}`);

/** Asks a provider whether it still accepts the owner of a session, and stores the answer. */
export class ProviderRecheck {
  readonly #deps: RecheckDeps;
  /** The rechecks that are under way, by the session's id. */
  readonly #running = new Map<string, Promise<Rechecked>>();

  constructor(deps: RecheckDeps) {
    this.#deps = deps;
  }

  /** Throws an OutageError while the provider cannot answer. `secret` is the session's token. */
  async run(session: Session, source: Source, secret: string): Promise<Rechecked> {
    const { id } = session;
    const running = getOrCreate(this.#running, id, () =>
      this.#refreshOrWait(session, source, secret).finally(() => this.#running.delete(id)),
    );
    let timer: NodeJS.Timeout | undefined;
    const tooLate = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(unavailable('the provider has not answered yet')), REQUEST_WAIT_MS);
    });
    return Promise.race([running, tooLate]).finally(() => clearTimeout(timer));
  }

  async #refreshOrWait(due: Session, source: Source, secret: string): Promise<Rechecked> {
    const { store, clock } = this.#deps;
    const holder = randomUUID();
    let session: Session | undefined = due;
    for (let waited = 0; ; session = await store.find(due.id)) {
      if (session === undefined) return GONE;
      if (session.confirmed !== due.confirmed) return session;
      const { refresh, sealedRefreshToken } = session;
      if (sealedRefreshToken === undefined) return { ended: 'recheck is due, and the session has no refresh token' };
      if (refresh?.holder === holder) return this.#refresh(session, source, secret, unseal(secret, sealedRefreshToken));
      const isCurrent = refresh !== undefined && clock() < refresh.until;
      if (isCurrent && refresh.failure !== undefined) throw unavailable(refresh.failure);
      if (refresh === undefined || refresh.failure !== undefined || (!isCurrent && waited >= TAKEOVER_MS)) {
        await this.#lock(session, holder);
        waited = 0;
      } else {
        if (waited >= REQUEST_WAIT_MS) throw unavailable('another worker is still asking the provider');
        await sleep(POLL_MS);
        waited += POLL_MS;
      }
    }
  }

  /**
   * Tries to take the refresh lock. Does nothing if another process has locked or refreshed the session since `seen` was
   * read.
   */
  #lock(seen: Session, holder: string): Promise<void> {
    const { store, clock } = this.#deps;
    const stageOf = ({ confirmed, refresh }: Session): string => JSON.stringify([confirmed, refresh]);
    return store.update([seen.id], (session) =>
      stageOf(session) === stageOf(seen) ? { ...session, refresh: { holder, until: clock() + LOCK_MS } } : undefined,
    );
  }

  async #refresh(session: Session, source: Source, secret: string, refreshToken: string): Promise<Rechecked> {
    const { store, tokens, refresh, clock } = this.#deps;
    const { id, subject, sealedIdToken, refresh: lock } = session;
    if (source.oidc === undefined || lock === undefined)
      throw new RangeError('Only a locked session can be refreshed.');
    const answer = await refresh(source.oidc, {
      refreshToken,
      subject,
      idToken: sealedIdToken && unseal(secret, sealedIdToken),
      keep: (next) =>
        this.#write(session, {
          sealedRefreshToken: seal(secret, next),
          refresh: { ...lock, until: clock() + LOCK_MS },
        }),
    });
    if (answer.kind !== 'confirmed') {
      if (answer.kind === 'refused') return this.#end(session, source, answer.detail);
      await this.#write(session, {
        refresh: { ...lock, until: clock() + PAUSE_AFTER_FAILURE_MS, failure: answer.detail },
      });
      throw unavailable(answer.detail);
    }
    const { claims = session, allGroups, idToken } = answer;
    if (claims.user !== session.user) return this.#end(session, source, 'the provider now gives another user name');
    const owner = { source, claims: { ...claims, groups: allGroups ?? claims.groups } };
    if (allGroups) await tokens.endOutgrown(owner);
    if (!isAllowed(source, claims)) return this.#end(session, source, 'allow no longer covers its owner');
    await tokens.confirm(owner);
    const { groups, name, email, domain } = claims;
    await this.#write(session, {
      groups,
      name,
      email,
      domain,
      sealedIdToken: idToken ? seal(secret, idToken) : sealedIdToken,
      confirmed: clock(),
      refresh: undefined,
    });
    return (await store.find(id)) ?? GONE;
  }

  /**
   * Updates a session, provided that this process still holds its lock. A failed write is retried, because the provider
   * will not send the same tokens again.
   */
  async #write({ id, refresh }: Session, changes: Partial<Session>): Promise<void> {
    const { store, log } = this.#deps;
    const deadline = performance.now() + LOCK_MS;
    for (;;) {
      try {
        return await store.update([id], (session) =>
          session.refresh?.holder === refresh?.holder ? { ...session, ...changes } : undefined,
        );
      } catch (error) {
        if (error instanceof OutageError && performance.now() < deadline) {
          await sleep(WRITE_RETRY_MS, undefined, { ref: false });
          continue;
        }
        log.warn(
          { detail: messageOf(error) },
          "cannot store a provider's answer, so a session may have to sign in again",
        );
        throw error;
      }
    }
  }

  /**
   * Ends a session that has failed its recheck. The provider does not say whether the user was removed or only this
   * sign-in has ended, so the user's API tokens and share links are suspended instead of deleted.
   */
  async #end(session: Session, source: Source, detail: string): Promise<Rechecked> {
    const { store, tokens, events, log } = this.#deps;
    const suspendedTokens = await tokens.suspend({ source, claims: session });
    await store.remove([session.id]);
    events.record({ kind: 'signed-out', account: { source, claims: session }, actor: PROVIDER });
    log.info({ user: session.user, source: source.label, detail, suspendedTokens }, 'a session has failed its recheck');
    return { ended: detail };
  }
}
