import { resolve } from 'node:path';
import type { ListenAddress } from '../http/listen.ts';
import { socketPathOf } from '../http/unix-socket.ts';
import { acmeNamesOf } from './acme-names.ts';
import type { AcmeConfig, ListenerConfig, MailConfig, StateConfig } from './config.ts';
import { readText } from './files.ts';
import type { Parsed } from './schema/root.ts';
import type { UpstreamConfig } from './upstream-config.ts';

// Resolves the gateway's listeners and the services that it connects to: paths become absolute, and PEM files are read.

const pem = (file: string, baseDir: string): string => readText(resolve(baseDir, file)).text;

export function resolveAddress(address: ListenAddress, baseDir: string): ListenAddress {
  return 'path' in address ? { path: resolve(baseDir, address.path) } : address;
}

export function resolveListener(
  { address, tls, minTlsVersion, hsts, ipv6Only, proxyProtocol }: Parsed['listen'][number],
  baseDir: string,
): ListenerConfig {
  return {
    address: { ...resolveAddress(address, baseDir), ...(ipv6Only && { ipv6Only }) },
    minTlsVersion,
    hsts,
    proxyProtocol,
    ...(tls === 'auto' && { acme: true }),
    tls: (tls === 'auto' ? [] : tls)?.map(({ cert, key }) => ({
      cert: pem(cert, baseDir),
      key: pem(key, baseDir),
      certFile: resolve(baseDir, cert),
      keyFile: resolve(baseDir, key),
    })),
  };
}

export function resolveAcme({ acme, listen, routes, tickets }: Parsed, baseDir: string): AcmeConfig | undefined {
  if (!listen.some(({ tls }) => tls === 'auto')) return undefined;
  const { directory, email, caFile } = acme;
  const { names } = acmeNamesOf({ listen, routes, tickets: Object.entries(tickets), directory });
  return { directory, email, ca: caFile && pem(caFile, baseDir), names };
}

export function resolveState(state: Parsed['state'], baseDir: string): StateConfig {
  if ('folder' in state) return { type: 'sqlite', folder: resolve(baseDir, state.folder) };
  const { caFile, ...rest } = state;
  return { type: 'redis', ...rest, ca: caFile && pem(caFile, baseDir) };
}

export function resolveMail({ url, from, caFile }: NonNullable<Parsed['mail']>, baseDir: string): MailConfig {
  return { ...url, from, ca: caFile && pem(caFile, baseDir) };
}

export function resolveUpstream(name: string, upstream: Parsed['upstreams'][string], baseDir: string): UpstreamConfig {
  const { servers, caFile, ...rest } = upstream;
  return {
    ...rest,
    name,
    servers: servers.map(({ url, standby }) => {
      const path = socketPathOf(url);
      return { url: path === undefined ? url : `unix:${resolve(baseDir, path)}`, standby };
    }),
    ca: caFile && pem(caFile, baseDir),
  };
}
