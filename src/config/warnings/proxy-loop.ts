import { resolve } from 'node:path';
import { withoutBasePath } from '../../http/base-path.ts';
import { isLoopbackHost, withoutBrackets } from '../../http/hosts.ts';
import type { ListenAddress } from '../../http/listen.ts';
import { canonicalAddress } from '../../http/networks.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/** The loopback addresses that these names lead to. A connection to 0.0.0.0 or :: also goes to loopback. */
const LOCAL_NAMES = new Map([
  ['localhost', ['127.0.0.1', '::1']],
  ['0.0.0.0', ['127.0.0.1']],
  ['::', ['::1']],
]);

function addressesOf(host: string): string[] {
  const name = canonicalAddress(host) ?? host.toLowerCase();
  return LOCAL_NAMES.get(name) ?? [name];
}

export function leadsTo(url: string, listener: ListenAddress, baseDir: string): boolean {
  const path = socketPathOf(url);
  if (path !== undefined) return 'path' in listener && resolve(baseDir, path) === resolve(baseDir, listener.path);
  // A normalised origin omits the default port of its scheme.
  const [, scheme, host = '', port = scheme === 'https' ? 443 : 80] =
    /^(\w+):\/\/(.*?)(?::(\d+))?$/.exec(withoutBasePath(url)) ?? [];
  if ('path' in listener || listener.port !== Number(port)) return false;
  const own = canonicalAddress(listener.host);
  return addressesOf(withoutBrackets(host)).some((target) => {
    if (own === '::' || own === '0.0.0.0') return isLoopbackHost(target) && (own === '::' || target !== '::1');
    return addressesOf(listener.host).includes(target);
  });
}

/**
 * Warns of an upstream that is one of the gateway's own listeners. The `admin` listener is exempt, because a route to
 * it is how an operator puts sign-in in front of the metrics.
 */
export function checkProxyLoop(url: string, at: KeyPath, partial: PartialConfig, report: Report): void {
  const { listen, listenersAreKnown, baseDir } = partial;
  if (!listenersAreKnown || !listen.some(({ value }) => value.address && leadsTo(url, value.address, baseDir))) return;
  report.warn(
    'proxy-loop',
    at,
    `the gateway itself listens at "${withoutBasePath(url)}", so requests would go round in a circle; name the application's address, or change listen`,
  );
}

export function checkUpstreamLoops(partial: PartialConfig, report: Report): void {
  for (const { at, value } of partial.upstreams.values()) {
    for (const [index, { url }] of value.servers?.entries() ?? [])
      checkProxyLoop(url, [...at, 'servers', index, 'url'], partial, report);
  }
}
