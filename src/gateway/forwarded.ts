import type { IncomingHttpHeaders } from 'node:http';
import type { ForwardedConfig } from '../config/config.ts';
import { canonicalAddress, inNetworks, type Network } from '../http/networks.ts';
import { type Refusal, refusal } from '../reasons.ts';

export interface Client {
  readonly address: string;
  readonly scheme: 'http' | 'https';
  readonly authority: string;
}

/** The address of a client that its proxy does not name. */
export const HIDDEN_ADDRESS = 'unknown';

const WITH_PORT = /^(?:\[([^\]]+)\]|([\d.]+))(?::\d+)?$/;

/**
 * Reads the client's address, scheme and host from a trusted proxy's headers. Lists are read from the right, because the
 * client can forge the entries on the left.
 */
export function readForwarded(
  headers: IncomingHttpHeaders,
  peer: Client,
  trustedProxies: readonly Network[],
  forwarded?: ForwardedConfig,
): Client | Refusal {
  let address = peer.address;
  const hops = forwarded ? forwarded.address.map((name) => headers[name]).find(Boolean) : headers['x-forwarded-for'];
  for (const hop of listOf(hops).reverse()) {
    const match = WITH_PORT.exec(hop);
    // A proxy may hide its client, as Squid does. A hidden client is in no trusted network, so the search stops there.
    address = canonicalAddress(match?.[1] ?? match?.[2] ?? hop) ?? HIDDEN_ADDRESS;
    if (!inNetworks(trustedProxies, address)) break;
  }
  const proto = listOf(headers['x-forwarded-proto']).at(-1)?.toLowerCase() ?? peer.scheme;
  // Traefik says ws and wss for upgrades.
  const scheme = proto.replace(/^ws/, 'http');
  if (scheme !== 'http' && scheme !== 'https')
    return refusal('bad-forwarded', 'X-Forwarded-Proto is not http or https');
  const host = forwarded?.host === false ? undefined : listOf(headers['x-forwarded-host']).at(-1);
  return { address, scheme, authority: host ?? peer.authority };
}

function listOf(value: string | string[] | undefined): string[] {
  return value
    ? String(value)
        .split(',')
        .map((item) => item.trim())
    : [];
}
