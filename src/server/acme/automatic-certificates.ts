import { createHash } from 'node:crypto';
import type { SecureContext } from 'node:tls';
import { formatTime } from '../../config/certificate-dates.ts';
import type { AcmeConfig, Config } from '../../config/config.ts';
import { messageOf } from '../../errors.ts';
import type { ServedCertificate } from '../served-certificate.ts';
import { coalesced } from './coalesced.ts';
import { Lease, type PendingChallenge } from './lease.ts';
import { NameRecords } from './name-records.ts';
import { type OrderDeps, Orders, type Plan } from './orders.ts';
import { type ChallengeType, storeKeys } from './record.ts';
import { nextAttempt } from './schedule.ts';

const POLL_MS = 1000;
/** How long a client or a shutdown waits for the store. */
const STORE_WAIT_MS = 1000;

/** The certificates of `tls: auto` in one process. Each process serves them, and the one with the lease orders them. */
export class AutomaticCertificates {
  readonly #deps: OrderDeps;
  #plan: Plan;
  #names: ReadonlySet<string>;
  #lease: Lease;
  #orders: Orders | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isStoreDown = false;
  #isClosed = false;
  /** Whether this process has yet to log the missing certificates. Only one worker of a node logs them. */
  #mustAnnounce: boolean;

  constructor(config: Config, acme: AcmeConfig, deps: Omit<OrderDeps, 'onProgress'>) {
    this.#deps = { ...deps, onProgress: () => void this.#poll() };
    this.#plan = this.#planOf(config, acme);
    this.#names = new Set(acme.names);
    this.#lease = this.#leaseOf(acme);
    this.#mustAnnounce = !config.isAuditedElsewhere;
  }

  /** Reads the stored certificates. It contacts no authority, and never rejects. */
  load(): Promise<void> {
    return this.#plan.records.refresh().catch(() => {});
  }

  /** Starts ordering and renewing. Call it once the listeners can answer challenges. */
  start(): void {
    this.#timer = setInterval(this.#poll, POLL_MS).unref();
    this.#poll();
  }

  reload(config: Config, acme: AcmeConfig): void {
    const earlier = this.#plan;
    this.#plan = this.#planOf(config, acme, earlier);
    this.#names = new Set(acme.names);
    this.#mustAnnounce = !config.isAuditedElsewhere;
    if (acme.directory !== earlier.config.directory) this.#lease = this.#leaseOf(acme);
    if (accountSettingsOf(acme) !== accountSettingsOf(earlier.config)) this.#endOrders();
    this.#poll();
  }

  served(): ServedCertificate[] {
    return [...this.#plan.records.loaded.values()].map(({ described }) => described);
  }

  contextFor(name: string): SecureContext | undefined {
    return this.#plan.records.loaded.get(name)?.context;
  }

  /** The pending challenges by name, as they were when the store was last read. */
  get challenges(): ReadonlyMap<string, PendingChallenge> {
    return this.#lease.challenges;
  }

  /** Whether another process may have stored this name's first certificate since the store was last read. */
  mayHaveArrived(name: string): boolean {
    return !this.contextFor(name) && this.#names.has(name) && !this.#isStoreDown;
  }

  /** Reads the store for a client that is waiting. It orders nothing, and never rejects. */
  catchUp(): Promise<void> {
    return settleOrTimeOut(Promise.all([this.#lease.refresh(), this.#plan.records.refresh()]));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    // A poll in progress may be about to take the lease, so it is awaited too.
    await settleOrTimeOut(Promise.all([this.#endOrders(), this.#poll()]));
  }

  readonly #poll = coalesced(async () => {
    if (this.#isClosed) return;
    const { log } = this.#deps;
    try {
      await this.#followStore();
      if (this.#isStoreDown) log.info({}, 'the stored certificates can be read again');
      this.#isStoreDown = false;
    } catch (error) {
      if (!this.#isStoreDown && !this.#isClosed)
        log.warn({ detail: messageOf(error) }, 'cannot use the store for certificates; those in memory are served');
      this.#isStoreDown = true;
    }
  });

  async #followStore(): Promise<void> {
    const [plan, lease] = [this.#plan, this.#lease];
    const isOutdated = (): boolean => this.#isClosed || plan !== this.#plan;
    await Promise.all([lease.refresh(), plan.records.refresh()]);
    if (isOutdated()) return;
    if (this.#mustAnnounce) this.#announceMissing();
    await plan.records.saveMissing();
    if (!this.#orders && (await lease.clearIfAbandoned()))
      this.#deps.log.warn(
        {},
        'the process that was ordering certificates has stopped responding; its orders are taken over',
      );
    if (isOutdated()) return;
    if (dueNames(plan).length > 0) this.#orders ??= await Orders.begin(lease, this.#deps);
    if (!isOutdated()) this.#orders?.place(dueNames(plan), () => this.#plan);
    if (!this.#orders?.isBusy) await this.#endOrders();
  }

  async #endOrders(): Promise<void> {
    const orders = this.#orders;
    this.#orders = undefined;
    await orders?.end();
  }

  /**
   * Logs the missing certificates and pending retries. After a restart, the log would otherwise not mention a name in
   * back-off.
   */
  #announceMissing(): void {
    this.#mustAnnounce = false;
    const { config, records } = this.#plan;
    const circumstances = this.#plan.circumstances();
    const missing = config.names.filter((name) => !this.contextFor(name));
    if (missing.length > 0)
      this.#deps.log.info({ hosts: missing }, 'these hosts have no certificate yet; TLS handshakes fail until they do');
    for (const host of config.names) {
      const { detail, cure } = records.get(host).backoff?.failure ?? {};
      const retryAt = nextAttempt(records.get(host), circumstances);
      if (detail !== undefined && retryAt > circumstances.now)
        this.#deps.log.warn(
          { host, detail, cure, retryAt: formatTime(retryAt) },
          'the last order failed, and the next must wait',
        );
    }
  }

  #planOf({ listen }: Config, config: AcmeConfig, earlier?: Plan): Plan {
    const { texts, clock } = this.#deps;
    const challenges = challengesOf(listen);
    const settings = createHash('sha256')
      .update(accountSettingsOf(config) + challenges.toSorted())
      .digest('base64url')
      .slice(0, 12);
    const reloadedAt = clock();
    return {
      config,
      challenges,
      records: new NameRecords(texts, config.directory, config.names, earlier?.records),
      circumstances: () => ({ now: clock(), settings, reloadedAt }),
    };
  }

  #leaseOf({ directory }: AcmeConfig): Lease {
    return new Lease(this.#deps.texts, storeKeys(directory).lease, this.#deps.clock);
  }
}

const accountSettingsOf = ({ directory, email, ca }: AcmeConfig): string => JSON.stringify([directory, email, ca]);

/** Lists the names that need an order now. Those that have failed least often come first. */
function dueNames({ config, records, circumstances }: Plan): string[] {
  const present = circumstances();
  const failures = (name: string): number => records.get(name).backoff?.orders ?? 0;
  return config.names
    .filter((name) => nextAttempt(records.get(name), present) <= present.now)
    .sort((a, b) => failures(a) - failures(b));
}

/** An authority connects to port 80 or 443, but a container or a router may forward those ports to any listener. */
function challengesOf(listen: Config['listen']): ChallengeType[] {
  const plain = listen.filter(({ tls }) => !tls);
  if (plain.length === 0) return ['tls-alpn-01'];
  const has = (port: number) => listen.some(({ address }) => 'port' in address && address.port === port);
  return has(443) && !has(80) ? ['tls-alpn-01', 'http-01'] : ['http-01', 'tls-alpn-01'];
}

/** Resolves when `work` has settled in any way, or has taken too long. */
function settleOrTimeOut(work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, STORE_WAIT_MS);
    const done = (): void => resolve(void clearTimeout(timer));
    work.then(done, done);
  });
}
