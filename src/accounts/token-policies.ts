import type { PolicyConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import type { Source } from './sources.ts';

/** Backends in their order, and the realm in which they are asked. */
export interface WayIn {
  readonly backends: readonly string[];
  readonly realm: string;
}

/** The ways in which users of backends can sign in under a policy. */
export function waysInto({ ticket, methods, backends, realm }: PolicyConfig): WayIn[] {
  const byHeader = backends.length > 0 && (ticket === undefined || methods.length > 0) ? [{ backends, realm }] : [];
  return ticket?.login ? [...byHeader, { backends: ticket.login, realm: ticket.realm }] : byHeader;
}

export function tokenPolicies({ routes }: Pick<Config, 'routes'>): PolicyConfig[] {
  return [...new Set(routes.flatMap(({ auth }) => (auth !== 'none' && auth.tokens ? auth : [])))];
}

export const hasShares = ({ routes }: Pick<Config, 'routes'>): boolean =>
  routes.some(({ auth }) => auth !== 'none' && auth.shares);

const leadsTo = (way: WayIn, { backend, realm }: Source): boolean =>
  way.backends.includes(backend?.name ?? '') && (!backend?.hasRealms || way.realm.normalize('NFC') === realm);

/** Whether a policy takes the accounts of a source, by any scheme. */
export const takesSource = (policy: PolicyConfig, source: Source): boolean =>
  source.ticket ? policy.ticket === source.ticket : waysInto(policy).some((way) => leadsTo(way, source));

/** Whether some route takes tokens of this source's accounts. */
export function mayHaveTokens(config: Pick<Config, 'routes'>, source: Source): boolean {
  return tokenPolicies(config).some((policy) => takesSource(policy, source));
}
