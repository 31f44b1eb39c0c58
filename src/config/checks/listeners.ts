import { isIPv4, isIPv6 } from 'node:net';
import type { ListenAddress, TcpAddress } from '../../http/listen.ts';
import { canonicalAddress } from '../../http/networks.ts';
import type { PartialConfig } from '../partial-config.ts';
import { formatKey } from '../problem.ts';
import type { Report } from '../report.ts';
import { resolveAddress } from '../resolve-endpoints.ts';

const hostOf = ({ host }: TcpAddress) => canonicalAddress(host) ?? host.toLowerCase();

function covers(wide: TcpAddress, narrow: TcpAddress): boolean {
  const [outer, inner] = [hostOf(wide), hostOf(narrow)];
  return (
    outer === inner || (isIPv4(inner) ? outer === '0.0.0.0' || (outer === '::' && !wide.ipv6Only) : outer === '::')
  );
}

function collide(a: ListenAddress, b: ListenAddress): boolean {
  if ('path' in a || 'path' in b) return 'path' in a && 'path' in b && a.path === b.path;
  return a.port !== 0 && a.port === b.port && (covers(a, b) || covers(b, a));
}

export function checkListeners({ listen, admin, baseDir }: PartialConfig, report: Report): void {
  for (const { at, value, written } of listen) {
    const { address, ipv6Only, minTlsVersion } = value;
    if (ipv6Only && address && !('host' in address && isIPv6(address.host)))
      report.error([...at, 'ipv6Only'], 'needs an IPv6 address, such as "[::]:443"');
    if (minTlsVersion && !written.has('tls')) report.error([...at, 'minTlsVersion'], 'needs tls on the same listener');
    if (written.has('hsts') && !written.has('tls')) report.error([...at, 'hsts'], 'needs tls on the same listener');
  }
  const wanted = [
    ...listen.map(({ at, value }) => ({
      name: formatKey(at),
      at: [...at, 'address'],
      written: value.address && { ...value.address, ipv6Only: value.ipv6Only },
    })),
    { name: 'admin', at: ['admin'], written: admin },
  ].flatMap(({ written, ...rest }) => (written ? [{ ...rest, address: resolveAddress(written, baseDir) }] : []));
  for (const [index, { at, address }] of wanted.entries()) {
    const earlier = wanted.slice(0, index).find((other) => collide(other.address, address));
    if (earlier)
      report.error(at, `${earlier.name} already takes this ${'path' in address ? 'socket' : 'address and port'}`);
  }
}
