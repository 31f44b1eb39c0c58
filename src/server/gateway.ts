import { Histories } from '../backends/history.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import type { Observers } from '../gateway/observers.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import { openSite, type Services, type Site } from '../gateway/site.ts';
import type { Counts, Snapshot } from '../gateway/statistics.ts';
import { StreamWatch } from '../gateway/streams.ts';
import type { Handler } from '../handlers/handler.ts';
import { openAccessLog } from '../log/access-log.ts';
import type { Logger } from '../log/logger.ts';
import { Outbox, PATIENCE } from '../mail/outbox.ts';
import { PasswordVerifier } from '../passwords/verifier.ts';
import type { Ledgers } from '../state/ledgers.ts';
import { createState } from '../state/open.ts';
import type { SharedTexts } from '../state/shared-texts.ts';
import type { Change } from './serving.ts';

export interface GatewayOptions {
  readonly log: Logger;
  readonly clock?: Clock;
  /** Handles the requests that are admitted to a route without a handler. */
  readonly application?: Handler;
  readonly ledgers?: Ledgers;
}

/** A gateway without its listeners. */
export interface OpenGateway {
  readonly pipeline: Pipeline;
  readonly clock: Clock;
  readonly acmeTexts: SharedTexts;
  prepare(config: Config): Promise<Change>;
  snapshot(): Promise<Snapshot>;
  close(): Promise<void>;
}

export async function openGateway(first: Config, options: GatewayOptions): Promise<OpenGateway> {
  const { log, clock = Date.now, application, ledgers } = options;
  const state = await createState(first.state, { clock, log, ledgers });
  const verifier = new PasswordVerifier({ clock });
  const caches = { header: { hits: 0, misses: 0 }, session: { hits: 0, misses: 0 } };
  const eventCounts = { lost: 0 };
  const counts: Counts = { routes: {}, decisions: {}, caches, events: eventCounts };
  const streams = new StreamWatch((request) => site.decide(request));
  const observers: Observers = { log, streams, counts: first.admin && counts, accessLog: undefined };
  const histories = new Histories({ location: first.location, state: first.state, log });
  const outbox = new Outbox(first.mail, log, PATIENCE.gateway);
  const services: Services = {
    log,
    clock,
    state,
    verifier,
    histories,
    outbox,
    observers,
    caches,
    eventCounts,
    application,
  };
  const closeServices = () => Promise.all([verifier.close(), state.close(), observers.accessLog?.close()]);
  const retiring = new Set<() => Promise<unknown>>();
  let site: Site;

  try {
    observers.accessLog = openAccessLog(first.log, log);
    site = await openSite(first, services);
  } catch (error) {
    await closeServices();
    throw error;
  }

  /**
   * Closes a replaced site once its requests have finished. At shutdown it is closed at once, while the store is still
   * open for its last events.
   */
  function retire(old: Site, oldLog: Observers['accessLog']): void {
    let stopWaiting = (): void => {};
    const stopping = new Promise<void>((resolve) => {
      stopWaiting = resolve;
    });
    const closed = Promise.all([oldLog?.close(), Promise.race([old.settled(), stopping]).then(old.close)])
      .catch((error) => log.warn({ detail: messageOf(error) }, 'cannot close the old configuration'))
      .finally(() => retiring.delete(closeNow));
    const closeNow = (): Promise<unknown> => {
      stopWaiting();
      return closed;
    };
    retiring.add(closeNow);
  }

  async function prepare(config: Config): Promise<Change> {
    const accessLog = openAccessLog(config.log, log);
    const next = await openSite(config, services).catch(async (error: unknown) => {
      await accessLog?.close();
      throw error;
    });
    return {
      commit() {
        const [old, oldLog] = [site, observers.accessLog];
        [site, observers.accessLog] = [next, accessLog];
        outbox.configure(config.mail);
        retire(old, oldLog);
      },
      discard: async () => void (await Promise.all([next.close(), accessLog?.close()])),
    };
  }

  async function snapshot(): Promise<Snapshot> {
    let problem: string | undefined;
    try {
      if (site.usesState) await state.sessions.revision();
    } catch (error) {
      problem = messageOf(error);
    }
    const password = { hits: verifier.counters.cacheHits, misses: verifier.counters.hashesComputed };
    return { counts: { ...counts, caches: { ...caches, password } }, servers: site.servers(), problem };
  }

  return {
    pipeline: (req, res) => site.pipeline(req, res),
    clock,
    acmeTexts: state.acme,
    prepare,
    snapshot,
    async close() {
      await outbox.close();
      await Promise.all([site.close(), ...[...retiring].map((closeNow) => closeNow())]);
      await closeServices();
    },
  };
}
