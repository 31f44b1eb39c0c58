import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { isIPv6, type Server } from 'node:net';
import { codeOf, messageOf, TicketgateError } from '../errors.ts';
import { clearSocketPath, nameUnixPeers } from './unix-socket.ts';

export interface TcpAddress {
  host: string;
  port: number;
  /** Stops `::` from also accepting IPv4 connections. */
  ipv6Only?: boolean;
}

export type ListenAddress = TcpAddress | { path: string };

/** Reads a TCP address, or `unix:PATH`. */
export function parseListenAddress(text: string): ListenAddress {
  return /^unix:(?!\d*$)/.test(text) ? { path: text.slice('unix:'.length) } : parseTcpAddress(text);
}

/** Reads `host:port` or `[ipv6]:port`. Port 0 asks for any free port. */
export function parseTcpAddress(text: string): TcpAddress {
  const [, ipv6, name, port] = /^(?:\[([^\]]+)\]|([\w.-]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = ipv6 !== undefined && isIPv6(ipv6) ? ipv6 : name;
  if (host === undefined || Number(port) > 65_535) {
    throw new TicketgateError('bad-address', `"${text}" is not an address; write it like 127.0.0.1:8080 or [::1]:8080`);
  }
  return { host, port: Number(port) };
}

export function formatListenAddress(address: ListenAddress): string {
  if ('path' in address) return `unix:${address.path}`;
  const { host, port } = address;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

const CAUSES: Record<string, string> = {
  EADDRINUSE: 'another program is using it. Stop that program or choose another address',
  EACCES: 'permission denied. Ports below 1024 need CAP_NET_BIND_SERVICE',
  EADDRNOTAVAIL: 'this machine has no such address',
};

const PATH_CAUSES: Record<string, string> = { ...CAUSES, EACCES: 'permission denied. Its folder must be writable' };

export function cannotListen(address: ListenAddress, cause: unknown): Error {
  const why = ('path' in address ? PATH_CAUSES : CAUSES)[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new TicketgateError('cannot-listen', `Cannot listen on ${formatListenAddress(address)}: ${why}.`, { cause });
}

export async function listenAt(server: Server, address: ListenAddress): Promise<void> {
  // A stale socket is removed first and not after a failure, because node:cluster would not share the socket of a
  // second attempt with later workers.
  if ('path' in address) await clearSocketPath(address.path);
  await once(server.listen(address), 'listening');
}

/**
 * Starts listening, and returns the address with the actual port. `fd` is a socket that is already bound to the
 * address.
 */
export async function listen<Address extends ListenAddress>(
  server: Server,
  address: Address,
  fd?: number,
): Promise<Address> {
  try {
    if ('path' in address) nameUnixPeers(server);
    if (fd !== undefined) await once(server.listen({ fd }), 'listening');
    else {
      await listenAt(server, address);
      // The proxy in front runs as another user. The folder's permissions control who may connect.
      if ('path' in address) chmodSync(address.path, 0o666);
    }
  } catch (cause) {
    throw cannotListen(address, cause);
  }
  const bound = server.address();
  return typeof bound === 'object' && bound !== null ? { ...address, port: bound.port } : address;
}

export function listenUrl(address: ListenAddress, scheme: 'http' | 'https' = 'http'): string {
  const written = formatListenAddress(address);
  return written.startsWith('unix:') ? written : `${scheme}://${written}`;
}
