import type { Account, Backend } from '../backends/backend.ts';
import { BackendChain } from '../backends/chain.ts';
import { boundedCache } from '../bounded-cache.ts';
import type { Clock } from '../clock.ts';
import type { PolicyConfig, TicketConfig } from '../config/auth-config.ts';
import { messageOf } from '../errors.ts';
import { andThen, type Eventually } from '../eventually.ts';
import { getOrCreate } from '../get-or-create.ts';
import { LIMITS } from '../limits.ts';
import type { Logger } from '../log/logger.ts';
import type { Grant } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import type { Events } from './events/events.ts';
import { hasExternalAccounts, hasStaleClaims } from './external-account.ts';
import { type Identity, identityOf } from './identity.ts';
import type { Rules } from './owner-status.ts';
import type { Owners } from './owners.ts';
import { DISABLED, type Roster } from './people/roster.ts';
import type { RecordSweeper } from './record-sweeper.ts';
import { idOf } from './secret-token.ts';
import type { Principal, Source } from './sources.ts';
import { waysInto } from './token-policies.ts';

const USE_NOTED_MS = 60_000;
/** How long a token is cached if its source does not announce changes. The directory's answer may already be this old. */
const DIRECTORY_FRESH_MS = 2000;
/**
 * How long a token of a password file's user is cached. The file announces its changes, but another node may have noted
 * in the token's record that the owner was removed.
 */
const FILE_FRESH_MS = 30_000;
const UNCONFIRMED =
  'the provider has not confirmed its owner lately; the owner must sign in again, or raise tokenGrace';

export interface GrantAccepted<Entry extends Grant> {
  readonly kind: 'accepted';
  readonly token: Entry;
  readonly identity: Identity;
}

export interface GrantRefused {
  readonly kind: 'rejected';
  readonly reason: 'token-unknown';
  readonly detail?: string;
  readonly user?: string;
}

/** Verifies a token as the client has sent it. */
export type GrantVerifier<Entry extends Grant> = (secret: string) => Eventually<GrantAccepted<Entry> | GrantRefused>;

/** The accounts that can sign in under a policy. Policies that take the same accounts share one audience. */
interface Audience {
  readonly index: number;
  readonly ticket: TicketConfig | undefined;
  readonly ways: readonly { readonly chain: BackendChain; readonly realm: string }[];
}

interface Known<Entry extends Grant> extends GrantAccepted<Entry> {
  readonly account: Account | undefined;
  readonly revision: string;
  readonly backendsVersion: number;
  readonly until: number;
}

export interface GrantsDeps<Entry extends Grant> {
  readonly store: RecordStore<Entry>;
  readonly backends: ReadonlyMap<string, Backend>;
  readonly owners: Owners;
  readonly roster: Roster;
  readonly events: Events;
  readonly sweeper: RecordSweeper<Entry>;
  readonly clock: Clock;
  readonly log: Logger;
}

const refused = (detail?: string, user?: string): GrantRefused => ({
  kind: 'rejected',
  reason: 'token-unknown',
  detail,
  user,
});

/**
 * The API tokens of a site, or the tokens of its share links. A token is accepted where its owner could sign in, and
 * has the groups that the owner has now.
 */
export class Grants<Entry extends Grant> {
  readonly #deps: GrantsDeps<Entry>;
  readonly #rules: Rules;
  readonly #verifiers = new Map<string, GrantVerifier<Entry>>();
  /** Caches the recently accepted tokens, by audience and id. */
  readonly #known = boundedCache<string, Known<Entry>>(LIMITS.activeAccounts);
  /** When this process last wrote each token's time of use. */
  readonly #notedAt = boundedCache<string, number>(LIMITS.activeAccounts);

  constructor(deps: GrantsDeps<Entry>, rules: Rules) {
    this.#deps = deps;
    this.#rules = rules;
  }

  /** Returns someone's tokens, newest first. */
  async of(who: Principal): Promise<Entry[]> {
    const { store, owners } = this.#deps;
    return owners.belongingTo(who, await store.list(who.claims.user), this.#rules);
  }

  /** Does nothing if the token is someone else's. */
  async revoke(who: Principal, id: string): Promise<Entry | undefined> {
    const token = (await this.of(who)).find((one) => one.id === id);
    if (token) await this.#deps.store.remove([id]);
    return token;
  }

  /** Suspends someone's tokens until their provider confirms them again. Returns how many it has suspended. */
  async suspend(who: Principal): Promise<number> {
    const ids = (await this.of(who)).filter(({ suspended }) => !suspended).map(({ id }) => id);
    await this.#deps.store.update(ids, (token) => ({ ...token, suspended: true }));
    return ids.length;
  }

  /**
   * Lifts the suspension of a user's tokens after the provider has confirmed the user, and stores the time of that. It
   * skips tokens with a group, an e-mail address or a domain that the provider no longer reports.
   */
  async confirm(who: Principal): Promise<void> {
    const { store, clock } = this.#deps;
    const isRechecked = who.source.oidc?.recheck !== undefined;
    const waiting = (await this.of(who)).filter(({ suspended }) => suspended || isRechecked);
    const ids = waiting.filter((token) => !hasStaleClaims(token, who.claims)).map(({ id }) => id);
    await store.update(ids, (token) => ({ ...token, suspended: undefined, confirmed: clock() }));
  }

  verifierFor(policy: PolicyConfig): GrantVerifier<Entry> {
    const { store, backends, roster, clock } = this.#deps;
    const ticket = policy.ticket && hasExternalAccounts(policy.ticket) ? policy.ticket : undefined;
    const ways = waysInto(policy).map(({ backends: names, realm }) => ({
      names,
      realm: names.some((name) => backends.get(name)?.hasRealms) ? realm : '',
    }));
    return getOrCreate(this.#verifiers, JSON.stringify([ticket?.name, ways]), () => {
      const chains = ways.map(({ names, realm }) => ({ chain: BackendChain.of(names, backends), realm }));
      const audience = { index: this.#verifiers.size, ticket, ways: chains };
      return (secret) =>
        andThen(store.revision(), (revision) => {
          const id = idOf(secret);
          const known = this.#known.get(audience.index + id);
          const isCurrent = known?.revision === revision && known.backendsVersion === versionOf(audience, roster);
          return isCurrent && clock() < known.until ? known : this.#load(audience, id, revision);
        });
    });
  }

  /** Stores the time of use at most once a minute, in the background. */
  noteUse({ id, lastUsed = 0 }: Entry): void {
    const { store, clock, log } = this.#deps;
    const now = clock();
    if (now - (this.#notedAt.get(id) ?? lastUsed) < USE_NOTED_MS) return;
    this.#notedAt.set(id, now);
    store
      .update([id], (token) => ({ ...token, lastUsed: now }))
      .catch((error) => log.warn({ detail: messageOf(error) }, "cannot note a token's use"));
  }

  async #load(audience: Audience, id: string, revision: string): Promise<GrantAccepted<Entry> | GrantRefused> {
    const { store, owners, roster, sweeper, clock } = this.#deps;
    const backendsVersion = versionOf(audience, roster);
    const token = await store.find(id);
    if (token === undefined) return refused();
    const source = await owners.sourceOfPresented(token);
    if (source === undefined) return refused('it belongs to a source that this configuration does not have');
    const notHere = refused('its owner cannot sign in on this route', token.user);
    const { backend } = source;
    const ways = audience.ways.filter(({ chain, realm }) => backend && chain.has(backend, source.realm, realm));
    if (backend ? ways.length === 0 : source.ticket !== audience.ticket) return notHere;
    await roster.ready(source);
    if (roster.isDisabled(source, token.user)) return refused(DISABLED, token.user);
    if (token.suspended) return refused('its owner has failed a recheck, and must sign in again', token.user);
    const lapsesAt = lapseOf(token, source);
    if (clock() >= lapsesAt) return refused(UNCONFIRMED, token.user);

    const inquiry = { rules: this.#rules, freshSince: clock() - DIRECTORY_FRESH_MS };
    const finding = await owners.ask(source, token, inquiry);
    const { isValid, trail } = finding.judge(token);
    if (trail) sweeper.noteLater(token, () => owners.ask(source, token, inquiry));
    const account = finding.account && roster.describe(source, finding.account);
    if (!isValid || (await isShadowed(ways, source, account, token.user))) return notHere;

    const key = audience.index + id;
    const before = this.#known.peek(key);
    const isUnchanged = before && before.account === account && !hasStaleClaims(before.token, token);
    const identity = isUnchanged ? before.identity : identityOf(account ?? token, source, 'bearer', token);
    // A recheck can suspend the token without invalidating this cache, so such tokens are cached only briefly.
    const isAnnounced = source.oidc?.recheck === undefined && ways.every(({ chain }) => chain.announcesAllChanges);
    const freshFor = isAnnounced ? FILE_FRESH_MS : DIRECTORY_FRESH_MS;
    const until = Math.min(token.expires, lapsesAt, clock() + freshFor);
    const known: Known<Entry> = { kind: 'accepted', token, identity, account, revision, backendsVersion, until };
    this.#known.set(key, known);
    return known;
  }
}

/**
 * Returns the time at which a token stops working unless the provider confirms its owner again. An API token or share
 * link has no refresh token of its own, so only the owner's sign-ins and the rechecks of their sessions can confirm it.
 */
function lapseOf({ created, confirmed = created }: Grant, { oidc, ticket }: Source): number {
  if (oidc?.recheck === undefined) return Number.POSITIVE_INFINITY;
  return confirmed + oidc.recheck + (oidc.tokenGrace ?? ticket?.timeout ?? 0);
}

function versionOf({ ways }: Audience, roster: Roster): number {
  let sum = roster.version;
  for (const { chain } of ways) sum += chain.version;
  return sum;
}

/** Whether the account is hidden in each of the policy's backend chains, because an earlier backend has the same user name. */
async function isShadowed(
  ways: Audience['ways'],
  { backend }: Source,
  account: Account | undefined,
  user: string,
): Promise<boolean> {
  if (backend === undefined || account === undefined) return false;
  for (const { chain, realm } of ways) if (await chain.isDecidedBy({ backend, account }, user, realm)) return false;
  return true;
}
