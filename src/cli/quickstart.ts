import { join } from 'node:path';
import type { Config } from '../config/config.ts';
import { AssertionSigner } from '../handlers/assertion.ts';
import { upstreamOf } from '../handlers/registry.ts';
import { type ListenAddress, parseListenAddress } from '../http/listen.ts';
import type { Logger } from '../log/logger.ts';
import { startPastebin } from '../pastebin/server.ts';
import { type RunningServer, startServer } from '../server/server.ts';
import { createState } from '../state/open.ts';
import { say } from './output.ts';
import { parseQuota } from './pastebin.ts';
import { CONFIG_FILE, DEFAULT_ADDRESS, prepareFolder } from './quickstart-folder.ts';
import { serveFile, warnOfRoot } from './serve.ts';
import { siteAddress } from './site-address.ts';

export async function quickstart(dir: string, options: { listen?: string; quota: string }): Promise<void> {
  const address = options.listen === undefined ? undefined : parseListenAddress(options.listen);
  const quota = parseQuota(options.quota);
  const password = await prepareFolder(dir, options.listen ?? DEFAULT_ADDRESS);
  // The password is printed before anything else can fail, because only its hash is stored.
  if (password !== undefined) process.stdout.write(`user: admin\npassword: ${password}\n`);

  const file = join(dir, CONFIG_FILE);
  const { config, server } = await serveFile(
    file,
    (read, log) => startBoth(read, dir, quota, log),
    address && { listen: [{ address }], acme: undefined },
  );
  const [url] = server.urls;
  // With HTTPS the site's name is printed instead of the bound address, because the certificate is valid only for the name.
  process.stdout.write(`address: ${url?.startsWith('https:') ? siteAddress(config, server) : url}/\n`);
  const hint = password === undefined ? 'Sign in as before.' : 'Keep the password: it is not shown again.';
  say(`${hint} The configuration is ${file}. Ctrl-C stops.`);
}

async function startBoth(config: Config, dir: string, quota: number, log: Logger): Promise<RunningServer> {
  const gateway = await startServer(config, { log });
  warnOfRoot(config, log);
  const route = pastebinRoute(config);
  if (route === undefined) {
    log.warn({}, 'no route with `assertion` proxies to an upstream named pastebin, so the pastebin is not started');
    return gateway;
  }
  const parts: { close(): Promise<void> }[] = [gateway];
  async function close(): Promise<void> {
    for (const part of parts) await part.close();
  }
  try {
    // The pastebin gets the keys from the store instead of over HTTP, because a listener may require a host name, a
    // trusted certificate or a PROXY header.
    const state = await createState(config.state, { clock: Date.now, log });
    parts.push(state);
    const signer = new AssertionSigner(state, Date.now);
    const identity = { jwks: () => signer.jwks(), audience: route.audience };
    const pastebin = await startPastebin({ listen: route.address, db: join(dir, 'pastes.db'), identity, quota, log });
    parts.splice(1, 0, pastebin);
    return { ...gateway, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function pastebinRoute({ routes }: Config): { address: ListenAddress; audience: string } | undefined {
  for (const { handler, assertion } of routes) {
    const upstream = upstreamOf(handler);
    const server = upstream?.name === 'pastebin' ? upstream.servers[0] : undefined;
    if (server === undefined || assertion === undefined) continue;
    if (server.url.startsWith('unix:')) return { address: parseListenAddress(server.url), audience: assertion };
    const { hostname, port } = new URL(server.url);
    return { address: parseListenAddress(`${hostname}:${port || 80}`), audience: assertion };
  }
  return undefined;
}
