import type { Config } from '../config/config.ts';
import type { GatewayOptions } from './gateway.ts';
import type { BoundSockets } from './privileges/give-up-root.ts';
import { withPrograms } from './programs/with-programs.ts';
import { reloadablePart } from './reloadable-part.ts';
import type { Serving } from './serving.ts';

export interface RunningServer {
  /** The URL of each listener, with the port that it has bound. */
  readonly urls: readonly string[];
  readonly adminUrl: string | undefined;
  /** Puts a configuration in force, whole or not at all. Returns the keys whose change must wait for a restart. */
  reload(config: Config): Promise<string[]>;
  /** Lets open requests finish for `graceMs`, by default the configuration's `drain`, then releases everything. */
  close(graceMs?: number): Promise<void>;
}

export async function startServer(config: Config, options: GatewayOptions): Promise<RunningServer> {
  const bound = config.user
    ? await (await import('./privileges/give-up-root.ts')).bindAndGiveUpRoot(config)
    : undefined;
  const serving = await withPrograms(config, options.log, () => startServing(config, options, bound?.listeners));
  return supervise(serving, config, options, bound?.admin?.fd);
}

/** The imports are dynamic, so that a primary process, which serves no request, does not load the gateway's code. */
async function startServing(
  config: Config,
  options: GatewayOptions,
  sockets?: BoundSockets['listeners'],
): Promise<Serving> {
  if (config.workers > 1) {
    const { startWorkers } = await import('./cluster/primary.ts');
    return startWorkers(config, options.log, sockets);
  }
  const [{ openGateway }, { serveInProcess }] = await Promise.all([
    import('./gateway.ts'),
    import('./serve-in-process.ts'),
  ]);
  return serveInProcess(
    await openGateway(config, options),
    config,
    options.log,
    sockets?.map(({ fd }) => fd),
  );
}

/** Adds the admin listener, reloading, and the monitoring of certificates. */
export async function supervise(
  serving: Serving,
  first: Config,
  { log, clock = Date.now }: GatewayOptions,
  adminFd?: number,
): Promise<RunningServer> {
  let config = first;
  let draining = false;
  let reloads: Promise<unknown> = Promise.resolve();

  async function openAdmin(address: NonNullable<Config['admin']>) {
    try {
      const { startAdmin } = await import('./admin/admin.ts');
      const overview = async () => ({ ...(await serving.overview()), draining });
      const { certificates } = serving;
      return await startAdmin({ address, fd: adminFd, log, config: () => config, overview, certificates });
    } catch (error) {
      await serving.close(0);
      throw error;
    }
  }

  async function reload(wanted: Config): Promise<string[]> {
    const next = reloadablePart(config, wanted);
    const change = await serving.prepare(next.config);
    await (draining ? change.discard() : change.commit());
    config = next.config;
    watch?.reloaded(config);
    return next.needRestart;
  }

  function inTurn<Result>(change: () => Promise<Result>): Promise<Result> {
    const done = reloads.then(change);
    reloads = done.catch(() => {});
    return done;
  }

  async function startWatch() {
    const { watchCertificates } = await import('./certificate-watch.ts');
    const betweenReloads = (step: (config: Config) => Promise<Config>) =>
      inTurn(async () => {
        config = await step(config);
      });
    return watchCertificates(config, { serving, log, clock, betweenReloads });
  }

  const admin = config.admin && (await openAdmin(config.admin));
  const watch = config.listen.some(({ tls }) => tls) ? await startWatch() : undefined;
  return {
    urls: serving.urls,
    adminUrl: admin?.url,
    reload: (wanted) => inTurn(() => reload(wanted)),
    async close(graceMs = config.drain) {
      draining = true;
      watch?.stop();
      await serving.close(graceMs);
      await admin?.close();
    },
  };
}
