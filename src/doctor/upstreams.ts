import type { Config } from '../config/config.ts';
import type { UpstreamConfig } from '../config/upstream-config.ts';
import { createConnector } from '../handlers/proxy/connector.ts';
import { Health } from '../handlers/proxy/health.ts';
import { fetchHealth, HealthStatusError } from '../handlers/proxy/health-checks.ts';
import { UpstreamServer } from '../handlers/proxy/upstream-server.ts';
import { upstreamOf } from '../handlers/registry.ts';
import { withoutBrackets } from '../http/hosts.ts';
import { socketPathOf } from '../http/unix-socket.ts';
import { connectionFailure, type Finding, failure, ok, type Probe } from '../probe.ts';

const TRUST_CURE = "name its authority in the upstream's caFile, and the name that it has in serverName";

/** One for each server of each upstream that a route uses. */
export function upstreamProbes({ routes }: Config): Probe[] {
  const upstreams = new Set(routes.flatMap(({ handler }) => upstreamOf(handler) ?? []));
  return [...upstreams].flatMap((upstream) =>
    upstream.servers.map((config): Probe => {
      const { name, health } = upstream;
      const unread = new Health({ isChecked: false, clock: Date.now, onChange() {} });
      const server = new UpstreamServer(config, upstream, unread);
      return {
        kind: 'upstream',
        subject: name === server.url ? name : `${name} ${server.url}`,
        timeout: health?.timeout,
        run: async (signal) => [await (health ? checkHealth(server, health.path, signal) : connect(server, upstream))],
      };
    }),
  );
}

/** Sends no request, because any path might have an effect. */
function connect({ url, origin }: UpstreamServer, { ca, serverName }: UpstreamConfig): Promise<Finding> {
  const { protocol, host, hostname, port } = new URL(origin);
  const connector = createConnector({ socketPath: socketPathOf(url), ca, serverName });
  return new Promise((resolve) => {
    connector({ protocol, host, hostname: withoutBrackets(hostname), port }, (error, socket) => {
      socket?.destroy();
      if (error) resolve(connectionFailure(error, TRUST_CURE));
      else resolve(ok(protocol === 'https:' ? 'takes connections, with a trusted certificate' : 'takes connections'));
    });
  });
}

/** No line shows the path, whose query may hold a secret. */
async function checkHealth(server: UpstreamServer, path: string, signal: AbortSignal): Promise<Finding> {
  const client = server.createClient();
  signal.addEventListener('abort', () => void client.destroy());
  const error = await fetchHealth(client, server.checkedHost, path);
  if (error === undefined) return ok('passes its health check');
  return error instanceof HealthStatusError
    ? failure(`its health check gets ${error.message}`, "look at the server's log, or correct health.path")
    : connectionFailure(error, TRUST_CURE);
}
