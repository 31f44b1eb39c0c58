import type { Config } from '../config/config.ts';
import { fileBudget } from '../http/file-budget.ts';
import type { Logger } from '../log/logger.ts';
import type { Acme } from './acme/index.ts';
import { ConnectionLimit } from './connection-limit.ts';
import type { OpenGateway } from './gateway.ts';
import { type Listener, openListener } from './listener.ts';
import type { Serving } from './serving.ts';

/**
 * Opens the listeners in this process. The gateway is closed with them, or when one cannot be opened.
 * `fds` are the listeners' sockets, if root has bound them.
 */
export async function serveInProcess(
  gateway: OpenGateway,
  config: Config,
  log: Logger,
  fds: readonly number[] = [],
): Promise<Serving> {
  const listeners: Listener[] = [];
  const connections = new ConnectionLimit(connectionLimitOf(config, log), log, 'listen');
  let { trustedProxies } = config;
  let acme: Acme | undefined;

  function updateListeners(listen: Config['listen']): void {
    for (const [index, listener] of listen.entries()) listeners[index]?.update(listener, trustedProxies);
  }

  async function close(graceMs: number): Promise<void> {
    await Promise.all([acme?.certificates.close(), ...listeners.map((listener) => listener.close(graceMs))]);
    await gateway.close();
  }

  try {
    acme = config.acme && (await (await import('./acme/index.ts')).openAcme(gateway, config, config.acme, log));
    for (const [index, listener] of config.listen.entries()) {
      const pipeline = acme && !listener.tls ? acme.plainPipeline : gateway.pipeline;
      const source = listener.acme && acme?.source;
      listeners.push(await openListener(listener, pipeline, log, connections, trustedProxies, fds[index], source));
    }
    acme?.certificates.start();
  } catch (error) {
    await close(0);
    throw error;
  }
  return {
    urls: listeners.map(({ url }) => url),
    async prepare(next) {
      const change = await gateway.prepare(next);
      return {
        discard: change.discard,
        commit() {
          change.commit();
          connections.limit = connectionLimitOf(next, log);
          trustedProxies = next.trustedProxies;
          updateListeners(next.listen);
          if (next.acme) acme?.certificates.reload(next, next.acme);
        },
      };
    },
    renew: async (listen) => updateListeners(listen),
    certificates: async () => listeners.flatMap((listener) => listener.certificates()),
    overview: async () => ({ snapshots: [await gateway.snapshot()], retired: [] }),
    close,
  };
}

function connectionLimitOf({ maxConnections }: Config, log: Logger): number {
  const { openFiles, connections: limit } = fileBudget();
  if (maxConnections === undefined) return limit;
  if (maxConnections > limit)
    log.warn({ maxConnections, limit, openFiles }, 'maxConnections is lowered: raise the limit on open files');
  return Math.min(maxConnections, limit);
}
