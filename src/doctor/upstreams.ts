import type { Config } from '../config/config.ts';
import type { UpstreamConfig } from '../config/upstream-config.ts';
import { Health } from '../handlers/proxy/health.ts';
import { fetchHealth, HealthStatusError } from '../handlers/proxy/health-checks.ts';
import { UpstreamServer } from '../handlers/proxy/upstream-server.ts';
import { upstreamOf } from '../handlers/registry.ts';
import { connectionFailure, type Finding, failure, ok, type Probe } from '../probe.ts';

const trustCure = ({ fingerprint }: UpstreamConfig): string =>
  fingerprint
    ? "if the server's certificate was replaced on purpose, put the new one's hash in fingerprint"
    : "name its authority in the upstream's caFile, and the name that it has in serverName";

/** Returns a probe for each server of each upstream that a route uses. */
export function upstreamProbes({ routes }: Config): Probe[] {
  const upstreams = new Set(routes.flatMap(({ handler }) => upstreamOf(handler) ?? []));
  return [...upstreams].flatMap((upstream) =>
    upstream.servers.map((config): Probe => {
      const { name, health } = upstream;
      const unusedHealth = new Health({ isChecked: false, clock: Date.now, onChange() {} });
      const server = new UpstreamServer(config, upstream, unusedHealth);
      return {
        kind: 'upstream',
        subject: name === server.url ? name : `${name} ${server.url}`,
        timeout: health?.timeout,
        run: async (signal) => [
          await (health ? checkHealth(server, upstream, health, signal) : connect(server, upstream)),
        ],
      };
    }),
  );
}

/** Only opens a connection. No request is sent, because a request to any path might have side effects. */
function connect(server: UpstreamServer, upstream: UpstreamConfig): Promise<Finding> {
  return new Promise((resolve) => {
    const socket = server.connect({}, () => {
      socket.destroy();
      resolve(
        ok(server.origin.startsWith('https:') ? 'takes connections, with a trusted certificate' : 'takes connections'),
      );
    });
    socket.on('error', (error) => resolve(connectionFailure(error, trustCure(upstream))));
  });
}

/** Runs the upstream's health check. The report never shows the path, because its query may hold a secret. */
async function checkHealth(
  server: UpstreamServer,
  upstream: UpstreamConfig,
  health: NonNullable<UpstreamConfig['health']>,
  signal: AbortSignal,
): Promise<Finding> {
  const error = await fetchHealth(server, health, signal);
  if (error === undefined) return ok('passes its health check');
  const cure = upstream.fastcgi ? "make health.path equal to the pool's ping.path" : 'correct health.path';
  return error instanceof HealthStatusError
    ? failure(`its health check gets ${error.message}`, `look at the server's log, or ${cure}`)
    : connectionFailure(error, trustCure(upstream));
}
