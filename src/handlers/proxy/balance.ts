import type { UpstreamConfig } from '../../config/upstream-config.ts';
import type { GateRequest } from '../../http/request.ts';
import type { UpstreamServer } from './upstream-server.ts';

export type ServerFailure = 'unreachable' | 'lost';

/** The servers that have failed one request, and how. */
export type Failures = ReadonlyMap<UpstreamServer, ServerFailure>;

/** Picks a server. The result is undefined only when the request has found every server unreachable. */
export type Balancer = (request: GateRequest, failures?: Failures) => UpstreamServer | undefined;

const FNV_OFFSET = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/** The balancer picks the server with the lowest cost among those of the best rank. Equal servers take turns. */
export function createBalancer(servers: readonly UpstreamServer[], balance: UpstreamConfig['balance']): Balancer {
  const seeds = servers.map(({ url }) => scramble(hash(url, FNV_OFFSET)));
  let last = -1;

  return ({ host, target }, failures) => {
    const key = balance === 'hash' ? hash(target.search, hash(target.rawPath, hash(host, FNV_OFFSET))) : 0;
    const first = last + 1;
    let best: UpstreamServer | undefined;
    let bestRank = Number.POSITIVE_INFINITY;
    let bestCost = 0;
    for (let step = 0; step < servers.length; step++) {
      const index = (first + step) % servers.length;
      const server = servers[index];
      if (server === undefined || failures?.get(server) === 'unreachable') continue;
      const rank = rankOf(server, failures);
      let cost = 0;
      if (balance === 'fair') cost = server.open;
      // Rendezvous hashing: each URL ranks the servers in its own order, so when a server fails only its URLs move.
      else if (balance === 'hash') cost = scramble(key ^ (seeds[index] ?? 0));
      if (rank > bestRank || (rank === bestRank && cost >= bestCost)) continue;
      best = server;
      bestRank = rank;
      bestCost = cost;
      last = index;
    }
    return best;
  };
}

/**
 * A lower rank is better. In order of importance, a server should be up, not be a standby, and not
 * have failed this request.
 */
function rankOf(server: UpstreamServer, failures: Failures | undefined): number {
  return (server.health.takesRequests ? 0 : 4) + (server.standby ? 2 : 0) + (failures?.has(server) ? 1 : 0);
}

/** The FNV-1a hash. It has no secret, so every worker and machine picks the same server. */
function hash(text: string, start: number): number {
  let value = start;
  for (let index = 0; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), FNV_PRIME);
  return value;
}

/** MurmurHash3's finalizer, without which similar URLs would get similar costs. */
function scramble(input: number): number {
  let value = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}
