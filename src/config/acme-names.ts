// Which names get certificates with `tls: auto`. They come from the configuration alone, never from a client.
import { isIP } from 'node:net';
import { withoutBrackets } from '../http/hosts.ts';
import type { ListenAddress } from '../http/listen.ts';
import type { KeyPath } from './problem.ts';
import type { Conditions } from './route-config.ts';

type OwnConditions = Partial<Pick<Conditions, 'host' | 'hostRegex' | 'authorityRegex' | 'port' | 'scheme'>>;

/** The keys that decide the names. They come from a whole configuration, or from the valid part of one with errors. */
export interface NameSources {
  readonly listen: readonly { readonly address?: ListenAddress; readonly tls?: unknown }[];
  readonly routes: readonly (OwnConditions & { readonly all?: readonly OwnConditions[] })[];
  readonly tickets: Iterable<readonly [string, { readonly origin?: string }]>;
  readonly directory: string;
}

export interface AcmeNames {
  readonly names: readonly string[];
  /** The hosts that get no certificate. Each message gives the cause, and after a semicolon the fix. */
  readonly leftOut: readonly { readonly at: KeyPath; readonly message: string }[];
}

const DNS_NAME = /^(?=.{1,253}$)(?:(?!-)[a-z\d-]{1,63}(?<!-)(?:\.|$))+$/;
const PRIVATE_NAME = /^[^.]*$|\.(?:localhost|local|internal|lan|home\.arpa)$/;
const USE_FILES = 'or give a listener certificate files';

function whyNoCertificate(host: string, isPublicAuthority: boolean): string | undefined {
  if (host.startsWith('*.'))
    return `"${host}" gets no certificate, because tls: auto cannot order wildcards; list each name, ${USE_FILES}`;
  if (isIP(withoutBrackets(host)))
    return `"${host}" gets no certificate, because tls: auto orders none for an IP address; use a name, ${USE_FILES}`;
  if (!DNS_NAME.test(host))
    return `"${host}" gets no certificate, because it is not a valid DNS name; use letters, digits and inner hyphens`;
  if (isPublicAuthority && PRIVATE_NAME.test(host))
    return `"${host}" gets no certificate, because Let's Encrypt serves only public names; set acme.directory, ${USE_FILES}`;
  return undefined;
}

export const isLetsEncrypt = (directory: string): boolean => new URL(directory).hostname.endsWith('.letsencrypt.org');

export function acmeNamesOf({ listen, routes, tickets, directory }: NameSources): AcmeNames {
  const isPublicAuthority = isLetsEncrypt(directory);
  const ports = listen.flatMap(({ address, tls }) =>
    tls === 'auto' && address && 'port' in address ? address.port : [],
  );
  const names: string[] = [];
  const leftOut: AcmeNames['leftOut'][number][] = [];
  const seen = new Set<string>();
  function add(host: string, at: KeyPath): void {
    if (seen.has(host)) return;
    seen.add(host);
    const message = whyNoCertificate(host, isPublicAuthority);
    if (message === undefined) names.push(host);
    else leftOut.push({ at, message });
  }
  const isReached = ({ scheme, port }: OwnConditions): boolean =>
    scheme !== 'http' && (port?.some((one) => ports.includes(one)) ?? true);

  for (const [index, route] of routes.entries()) {
    const sets = [route, ...(route.all ?? [])];
    if (!sets.every(isReached)) continue;
    const namesHosts = sets.some(({ host }) => host);
    for (const [position, set] of sets.entries()) {
      const at = position === 0 ? ['routes', index] : ['routes', index, 'all', position - 1];
      for (const host of set.host ?? []) add(host, [...at, 'host']);
      const pattern = (['hostRegex', 'authorityRegex'] as const).find((key) => set[key]);
      if (pattern && !namesHosts)
        leftOut.push({
          at: [...at, pattern],
          message: 'tls: auto orders no certificate for the names that a pattern matches; list them in host',
        });
    }
  }
  for (const [name, { origin }] of tickets) {
    if (origin?.startsWith('https:')) add(new URL(origin).hostname.replace(/\.$/, ''), ['tickets', name, 'origin']);
  }
  return { names, leftOut };
}
