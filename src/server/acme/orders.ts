import { X509Certificate } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import type { Clock } from '../../clock.ts';
import { formatTime, validityOf } from '../../config/certificate-dates.ts';
import type { AcmeConfig } from '../../config/config.ts';
import type { Logger } from '../../log/logger.ts';
import type { SharedTexts } from '../../state/shared-texts.ts';
import type { Authority } from './authority.ts';
import type { HeldLease, Lease } from './lease.ts';
import type { NameRecords } from './name-records.ts';
import { AcmeProblem, describeFailure, isConnectionError } from './problem.ts';
import { type ChallengeType, type NameRecord, storeKeys } from './record.ts';
import { afterFailure, type Circumstances, countOrder, type FailedAttempt, renewalTime } from './schedule.ts';

const ORDERS_AT_ONCE = 8;
/** A failure to reach the authority is reused for this long, for all names that are due. */
const SHARED_OUTAGE_MS = 5000;

/** The settings and records that a reload replaces. */
export interface Plan {
  readonly config: AcmeConfig;
  /** The challenges that the listeners can answer. The one that is likelier to work comes first. */
  readonly challenges: readonly ChallengeType[];
  readonly records: NameRecords;
  circumstances(): Circumstances;
}

export interface OrderDeps {
  readonly texts: SharedTexts;
  readonly clock: Clock;
  readonly log: Logger;
  /** Called when an attempt has been recorded, so that the next need not wait for a timer. */
  onProgress(): void;
}

/** The orders of one process, from the time it takes the lease until no name is due. */
export class Orders {
  readonly #deps: OrderDeps;
  readonly #lease: HeldLease;
  readonly #stop: AbortController;
  readonly #running = new Set<string>();
  #authority: Promise<Authority> | undefined;
  #outageEnds = Infinity;

  private constructor(deps: OrderDeps, lease: HeldLease, stop: AbortController) {
    this.#deps = deps;
    this.#lease = lease;
    this.#stop = stop;
  }

  /** Takes the lease. Returns undefined while another process is ordering. */
  static async begin(lease: Lease, deps: OrderDeps): Promise<Orders | undefined> {
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    const held = await lease.take(() => stop.abort());
    return held && new Orders(deps, held, stop);
  }

  get isBusy(): boolean {
    return this.#running.size > 0 && !this.#stop.signal.aborted;
  }

  /** Starts orders for these names, up to the limit on concurrent orders. */
  place(due: readonly string[], plan: () => Plan): void {
    for (const name of due) {
      if (this.#running.size >= ORDERS_AT_ONCE || this.#stop.signal.aborted) return;
      if (this.#running.has(name)) continue;
      this.#running.add(name);
      this.#attempt(name, plan)
        .finally(() => this.#running.delete(name))
        // Only the store can have failed, which the next poll reports.
        .then(this.#deps.onProgress, () => {});
    }
  }

  /** Aborts the orders in progress, and releases the lease. */
  end(): Promise<void> {
    this.#stop.abort();
    return this.#lease.release();
  }

  async #attempt(name: string, plan: () => Plan): Promise<void> {
    const { clock, log } = this.#deps;
    const { config, challenges, records } = plan();
    // If a reload removes the name during its order, the certificate is stored through the old plan's records, but not
    // served.
    const recordsOfName = (): NameRecords => (plan().config.names.includes(name) ? plan().records : records);
    let authority: Authority;
    try {
      authority = await this.#connect(config);
    } catch (error) {
      return this.#recordFailure(name, error, isConnectionError(error) ? 'connection' : 'outage', plan());
    }
    if (this.#stop.signal.aborted) return;
    const claimed = await plan().records.update(name, (record) => countOrder(record, plan().circumstances()));
    if (claimed === undefined) return;
    const types = challenges.toSorted((a, b) => Number(b === claimed.challenge) - Number(a === claimed.challenge));
    let [challenge] = types;
    log.info({ host: name, directory: config.directory, challenge }, 'ordering a certificate');
    try {
      const pair = await authority
        .order(name, types, (pending) => {
          challenge = pending.type;
          return this.#lease.publish(name, pending);
        })
        .finally(() => this.#lease.withdraw(name));
      // After a reload to another authority, the plan's records belong to the new authority.
      if (plan().config.directory !== config.directory) return;
      const issued = { ...pair, ...validityOf(new X509Certificate(pair.cert)), obtained: clock() };
      recordsOfName().serve(name, issued);
      const times = { expires: formatTime(issued.validTo), renews: formatTime(renewalTime(issued, clock())) };
      log.info({ host: name, ...times }, 'a new certificate is served');
    } catch (error) {
      return this.#recordFailure(name, error, 'order', plan());
    }
    await recordsOfName().update(name, ({ certificate }) => ({ certificate, challenge }));
  }

  #connect(config: AcmeConfig): Promise<Authority> {
    if (this.#authority && this.#deps.clock() < this.#outageEnds) return this.#authority;
    this.#outageEnds = Infinity;
    this.#authority = this.#register(config).catch((error: unknown) => {
      this.#outageEnds = this.#deps.clock() + SHARED_OUTAGE_MS;
      throw error;
    });
    return this.#authority;
  }

  async #register(config: AcmeConfig): Promise<Authority> {
    const { Authority, createKey } = await import('./authority.ts');
    const { texts } = this.#deps;
    const key = storeKeys(config.directory).accountKey;
    let accountKey = await texts.read(key);
    while (accountKey === undefined) {
      await texts.swap([{ key, expected: undefined, next: await createKey() }]);
      accountKey = await texts.read(key);
    }
    const authority = new Authority(config, accountKey, this.#stop.signal);
    await authority.register();
    return authority;
  }

  async #recordFailure(name: string, error: unknown, stage: FailedAttempt['stage'], plan: Plan): Promise<void> {
    if (this.#stop.signal.aborted) return;
    const circumstances = plan.circumstances();
    const { now } = circumstances;
    const failure = describeFailure(error, name, now);
    const { retryAfter, challenge: failed } = error instanceof AcmeProblem ? error.context : {};
    const fallback = failed && plan.challenges.find((type) => type !== failed);
    const change = (record: NameRecord) =>
      afterFailure(record, { stage, failure, retryAfter, fallback }, circumstances);
    // The failure is logged even if the store fails.
    let record = change(plan.records.get(name));
    try {
      record = (await plan.records.update(name, change)) ?? record;
    } finally {
      const { certificate, backoff } = record;
      const { detail, cure } = failure;
      const fields = { host: name, detail, cure, retryAt: formatTime(backoff?.retryAt ?? now) };
      if (certificate && certificate.validTo > now)
        this.#deps.log.warn(fields, 'cannot renew a certificate; the old one is served');
      else this.#deps.log.error(fields, 'cannot get a certificate');
    }
  }
}
