import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { Clock } from '../clock.ts';
import { dateProblemOf, formatTime, validityOf } from '../config/certificate-dates.ts';
import type { Config, ListenerConfig } from '../config/config.ts';
import type { Conditions } from '../config/route-config.ts';
import { withoutBrackets } from '../http/hosts.ts';
import { type Finding, failure, ok, type Probe, warning } from '../probe.ts';

const HOSTS_SHOWN = 10;

export function certificateProbes(config: Config, clock: Clock): Probe[] {
  const dates = config.listen.flatMap(({ tls = [] }, listener) =>
    tls.map(({ cert }, index) => ({
      kind: 'certificate',
      subject: `listen[${listener}].tls[${index}]`,
      run: () => [judgeDates(new X509Certificate(cert), clock(), 'renew it')],
    })),
  );
  if (!config.listen.some(({ tls }) => tls)) return [];
  return [...dates, { kind: 'certificate', subject: 'hosts', run: () => judgeHosts(config) }];
}

/** Judges a certificate's dates. `cure` is the advice to give if it has expired or expires soon. */
export function judgeDates(leaf: X509Certificate, now: number, cure: string): Finding {
  const validity = validityOf(leaf);
  const problem = dateProblemOf(validity, now);
  if (problem === undefined) return ok(`is valid until ${formatTime(validity.validTo)}`);
  if (problem.kind === 'not-yet-valid') return failure(problem.message, "correct this machine's clock, or wait");
  return (problem.kind === 'expired' ? failure : warning)(problem.message, cure);
}

function judgeHosts({ listen, routes, acme }: Config): Finding[] {
  const ordered = new Set(acme?.names);
  const listeners = listen.map((listener) => ({
    listener,
    leaves: listener.tls?.map(({ cert }) => new X509Certificate(cert)),
  }));
  const uncovered = new Set<string>();
  let isAnyNamed = false;
  let isAnyCutOff = false;
  for (const { conditions } of routes) {
    const reaching = listeners.filter(({ listener }) => reaches(listener, conditions));
    if (!reaching.some(({ leaves }) => leaves)) continue;
    for (const host of [conditions, ...(conditions.all ?? [])].flatMap((part) => part.host ?? [])) {
      if (ordered.has(host) && reaching.some(({ listener }) => listener.acme)) continue;
      isAnyNamed = true;
      if (reaching.some(({ leaves }) => leaves && covers(leaves, host))) continue;
      uncovered.add(host);
      // This is only a warning if a listener without TLS may be meant to serve the host. The same goes for a wildcard,
      // because the names that are really used may each have a certificate.
      isAnyCutOff ||= reaching.every(({ leaves }) => leaves) && !host.startsWith('*.');
    }
  }
  if (uncovered.size === 0) return isAnyNamed ? [ok('every host that a route names has a certificate')] : [];
  const more = uncovered.size > HOSTS_SHOWN ? ` and ${uncovered.size - HOSTS_SHOWN} more` : '';
  const message = `no certificate covers ${[...uncovered].slice(0, HOSTS_SHOWN).join(', ')}${more}`;
  return [(isAnyCutOff ? failure : warning)(message, "add one to the listener's tls, or correct the route's host")];
}

function reaches({ address, tls }: ListenerConfig, { port, scheme }: Conditions): boolean {
  if (tls && scheme === 'http') return false;
  return port === undefined || ('port' in address && port.includes(address.port));
}

function covers(leaves: readonly X509Certificate[], host: string): boolean {
  const address = withoutBrackets(host);
  // A client that connects to an IP address sends no SNI, so it gets the first certificate.
  if (isIP(address)) return leaves[0]?.checkIP(address) !== undefined;
  const name = host.replace('*', 'any-name-at-all');
  return leaves.some((leaf) => leaf.checkHost(name, { partialWildcards: false }));
}
