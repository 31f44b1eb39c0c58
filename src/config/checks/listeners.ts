import { isIPv4 } from 'node:net';
import type { ListenAddress, TcpAddress } from '../../http/listen.ts';
import { canonicalAddress } from '../../http/networks.ts';
import type { PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import { resolveAddress } from '../resolve-endpoints.ts';

const hostOf = ({ host }: TcpAddress) => canonicalAddress(host) ?? host.toLowerCase();
const covers = (outer: string, inner: string) =>
  outer === inner || outer === '::' || (outer === '0.0.0.0' && isIPv4(inner));

function collide(a: ListenAddress, b: ListenAddress): boolean {
  if ('path' in a || 'path' in b) return 'path' in a && 'path' in b && a.path === b.path;
  return a.port !== 0 && a.port === b.port && (covers(hostOf(a), hostOf(b)) || covers(hostOf(b), hostOf(a)));
}

export function checkListeners({ listen, admin, baseDir }: PartialConfig, report: Report): void {
  const wanted = [
    ...listen.map(({ at, value }) => ({ name: formatKey(at), at: [...at, 'address'], written: value.address })),
    { name: 'admin', at: ['admin'], written: admin },
  ].flatMap(({ written, ...rest }) => (written ? [{ ...rest, address: resolveAddress(written, baseDir) }] : []));
  for (const [index, { at, address }] of wanted.entries()) {
    const earlier = wanted.slice(0, index).find((other) => collide(other.address, address));
    if (earlier)
      report.error(at, `${earlier.name} already takes this ${'path' in address ? 'socket' : 'address and port'}`);
  }
}
