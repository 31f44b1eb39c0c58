import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { ConfigInput } from '../gateway/load-config.ts';
import { openGateway } from '../server/gateway.ts';
import { Programs } from '../server/programs/programs.ts';
import { serveInProcess } from '../server/serve-in-process.ts';
import { type RunningServer, supervise } from '../server/server.ts';
import { acceptUpgrades, isHandshake } from '../server/upgrades.ts';
import { type HostOptions, load } from './load.ts';

/** Call it as the request listener of your own server, or call `listen` to open the configured listeners. */
export interface Gateway {
  (req: IncomingMessage, res: ServerResponse): void;
  /** Makes a server of your own, from node:http or node:https, pass WebSocket handshakes and CONNECT to the gateway. */
  handleUpgrades(server: Server): void;
  /** Opens the listeners of the configuration, and returns their URLs. */
  listen(): Promise<readonly string[]>;
  /** Lets requests on its own listeners finish, then releases everything. */
  close(): Promise<void>;
}

/**
 * Creates the whole gateway from a configuration, or from the name of its file. Rejects with a ConfigError that lists
 * every problem.
 */
export async function createGateway(input: ConfigInput | string, options: HostOptions = {}): Promise<Gateway> {
  const { config, log } = load(input, options);
  const programs = new Programs(log);
  await programs.prepare(config);
  const gateway = await openGateway(config, { log }).catch(async (error: unknown) => {
    await programs.close();
    throw error;
  });
  let running: Promise<RunningServer> | undefined;
  const upgrading = new WeakSet<Server>();
  let hasWarned = false;

  function serve(req: IncomingMessage, res: ServerResponse): void {
    // Node emits a handshake as an ordinary request only if the server has no `upgrade` listener.
    if (
      req.headers.upgrade !== undefined &&
      !hasWarned &&
      isHandshake(req) &&
      /\bupgrade\b/i.test(req.headers.connection ?? '')
    ) {
      hasWarned = true;
      log.warn({}, 'a WebSocket handshake is served as a plain GET; call gateway.handleUpgrades(server) to pass it on');
    }
    gateway.pipeline(req, res);
  }

  return Object.assign(serve, {
    handleUpgrades(server: Server) {
      if (!upgrading.has(server)) acceptUpgrades(server, gateway.pipeline);
      upgrading.add(server);
    },
    async listen() {
      running ??= serveInProcess(gateway, config, log).then((serving) => supervise(serving, config, { log }));
      return (await running).urls;
    },
    // A failed listen has closed the gateway already.
    close: () =>
      (
        running?.then(
          (server) => server.close(),
          () => {},
        ) ?? gateway.close()
      ).finally(() => programs.close()),
  });
}
