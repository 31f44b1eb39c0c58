import type { Backend } from '../backends/backend.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { Logger } from '../log/logger.ts';
import type { Outbox } from '../mail/outbox.ts';
import type { State } from '../state/state.ts';
import { type EventOutputs, Events } from './events/events.ts';
import { Challenges } from './factors/challenges.ts';
import { FactorStore } from './factors/factor-store.ts';
import { FactorSweeper } from './factors/factor-sweeper.ts';
import { Factors } from './factors/factors.ts';
import { HalfSignIns } from './factors/half-sign-ins.ts';
import { LossWatch } from './factors/loss-watch.ts';
import { HostTokens } from './host-tokens.ts';
import { FirstAdmin } from './invitations/first-admin.ts';
import { Invitations } from './invitations/invitations.ts';
import { LinkStore } from './invitations/link-store.ts';
import { MailNotices } from './invitations/mail-notices.ts';
import { ResetRequests } from './invitations/reset-requests.ts';
import { Owners } from './owners.ts';
import { PasswordNotices } from './password-notices.ts';
import { hasWritablePasswords, Passwords } from './passwords.ts';
import { AccountCredentials } from './people/account-credentials.ts';
import { ChangeQueue } from './people/change-queue.ts';
import { People, type PeopleDeps } from './people/people.ts';
import { PeopleReplica } from './people/people-replica.ts';
import { Revocations } from './people/revocations.ts';
import { Roster } from './people/roster.ts';
import { ProviderRecheck, type Refresh } from './provider-recheck.ts';
import { type ProviderUpdates, providerUpdatesFor } from './provider-updates.ts';
import { RecordSweeper } from './record-sweeper.ts';
import { SourceRegister } from './register/register.ts';
import { Sessions } from './sessions.ts';
import { Shares } from './shares/shares.ts';
import { Sources } from './sources.ts';
import { SweepScheduler } from './sweep-scheduler.ts';
import { hasShares, tokenPolicies } from './token-policies.ts';
import { Tokens } from './tokens.ts';

/** The longest time that a locked or slow store can delay a start or a reload. */
const START_WAIT_MS = 500;

export interface AccountsDeps {
  readonly state: State;
  readonly clock: Clock;
  readonly log: Logger;
  readonly outbox: Outbox;
  /** Counts the hits and misses of the session cache. */
  readonly sessionCounts?: { hits: number; misses: number };
  /** Asks a provider for new tokens. Without this function, a session whose `recheck` is due cannot be resumed. */
  readonly refresh?: Refresh;
  readonly withFileRights?: PeopleDeps['withFileRights'];
  readonly eventOutputs: EventOutputs;
}

/** The accounts of one configuration, and what is stored for them. */
export interface Accounts {
  readonly sources: Sources;
  /** The names of the backends that a command could not open. They are missing from `sources`. */
  readonly unopened: readonly string[];
  readonly register: SourceRegister;
  readonly owners: Owners;
  /** Close this before the store and the backends, because it writes the events that are still waiting. */
  readonly events: Events;
  readonly roster: Roster;
  readonly people: People;
  readonly revocations: Revocations;
  readonly invitations: Invitations;
  readonly resetRequests: ResetRequests;
  readonly firstAdmin: FirstAdmin;
  readonly sessions: Sessions;
  readonly hostTokens: HostTokens;
  readonly tokens: Tokens;
  readonly shares: Shares;
  readonly providerUpdates: ProviderUpdates;
  readonly passwords: Passwords;
  readonly factors: Factors;
  readonly halfSignIns: HalfSignIns;
  readonly challenges: Challenges;
  /** Adds the sources to the register, and starts the background sweeps and polls. Closing the result stops them. */
  watch(): Promise<{ close(): Promise<void> }>;
}

const CANNOT_REFRESH: Refresh = async () => ({ kind: 'unavailable', detail: 'only a gateway asks providers' });

export const keepsRecords = (config: Config): boolean =>
  config.tickets.size > 0 || tokenPolicies(config).length > 0 || hasShares(config);

/** Creates the services for one configuration's accounts. None of them touches the store before it is used. */
export function createAccounts(config: Config, backends: ReadonlyMap<string, Backend>, deps: AccountsDeps): Accounts {
  const { state, clock, log, sessionCounts = { hits: 0, misses: 0 }, refresh = CANNOT_REFRESH } = deps;
  const sources = new Sources(config, backends);
  const register = new SourceRegister(sources, config, { store: state.sources, clock, log });
  const owners = new Owners({ register, config, clock, log });
  const isShared = config.state.type === 'redis';
  const replica = PeopleReplica.of(state.people, clock, log);
  const roster = new Roster({ replica, sources, register, isShared, clock, log });
  const shared = { sources, backends, register, owners, roster, clock, log };
  const events = new Events({ ...shared, ...deps.eventOutputs, store: state.events, storeExists: state.people.exists });
  const sessionSweeper = new RecordSweeper('session', state.sessions, shared);
  const tokenSweeper = new RecordSweeper('token', state.tokens, shared);
  const { maxSessions } = config;
  const tokens = new Tokens({ ...shared, events, store: state.tokens, sweeper: tokenSweeper });
  const shareSweeper = new RecordSweeper('share', state.shares, shared);
  const shares = new Shares({ ...shared, events, store: state.shares, sweeper: shareSweeper });
  const providerUpdates = providerUpdatesFor(tokens, shares);
  const recheck = new ProviderRecheck({ store: state.sessions, tokens: providerUpdates, events, refresh, clock, log });
  const losses = new LossWatch(state.factors, config, shared);
  const forFactors = { ...shared, losses, store: new FactorStore(state.factors, losses, isShared) };
  const sessions = new Sessions({
    ...shared,
    store: state.sessions,
    sweeper: sessionSweeper,
    recheck,
    maxSessions,
    counts: sessionCounts,
  });
  const notices = new PasswordNotices(state.passwordNotices, backends.values(), clock);
  const credentials = new AccountCredentials({ state, owners, register });
  const changes = new ChangeQueue(clock);
  const passwords = new Passwords({ ...shared, config, state, events, notices, credentials });
  const factors = new Factors(forFactors);
  const people = new People({
    ...shared,
    state,
    replica,
    credentials,
    changes,
    factors,
    factorStore: forFactors.store,
    events,
    passwords,
    host: config.routes.find(({ conditions }) => conditions.host)?.conditions.host?.[0],
    withFileRights: deps.withFileRights,
  });
  const forMail = { ...shared, config, people, events, outbox: deps.outbox };
  const links = new LinkStore({ ...shared, store: state.links });
  const invitations = new Invitations({ ...forMail, links, passwords });
  invitations.listen();
  if (config.mail) new MailNotices(forMail).listen();
  return {
    sources,
    unopened: [...config.backends.keys()].filter((name) => !backends.has(name)),
    register,
    owners,
    events,
    roster,
    people,
    revocations: new Revocations({ state, credentials, changes, events }),
    invitations,
    resetRequests: new ResetRequests({ ...forMail, links, guesses: state.guesses }),
    firstAdmin: new FirstAdmin({ ...forMail, passwords, store: state.firstAdminLinks }),
    sessions,
    hostTokens: new HostTokens(sessions, state, clock),
    tokens,
    shares,
    providerUpdates,
    passwords,
    factors,
    halfSignIns: new HalfSignIns(
      new Sessions({
        ...shared,
        store: state.halfSignIns,
        sweeper: new RecordSweeper('session', state.halfSignIns, shared),
        recheck,
        maxSessions,
        counts: { hits: 0, misses: 0 },
      }),
      state.halfSignIns,
    ),
    challenges: new Challenges(state, clock),
    async watch() {
      const used = keepsRecords(config) ? register : undefined;
      // Startup waits for the register to be saved. If two sites start one after the other, the first one therefore
      // claims the old records that name no source.
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, START_WAIT_MS);
        const done = (): void => resolve(clearTimeout(timer));
        Promise.resolve(used?.save()).then(done, done);
      });
      const scheduler = new SweepScheduler({
        register: used,
        sweepers: [
          sessionSweeper,
          tokenSweeper,
          shareSweeper,
          new FactorSweeper(forFactors),
          ...(sources.all.some(hasWritablePasswords) ? [links] : []),
        ],
        backends: [...backends.values()],
        clock,
        log,
      });
      events.startPruning();
      const stopPolling = isShared && used ? losses.poll() : undefined;
      const stopListening = used && notices.poll();
      // Redis logs its own outages.
      const stopFollowing = roster.watch({ logsOutages: !isShared && !used });
      return {
        close() {
          stopFollowing();
          scheduler.close();
          stopPolling?.();
          stopListening?.();
          return sessions.flush();
        },
      };
    },
  };
}
