import type { BackendConfig, ResolvedBy } from '../config/modules.ts';
import type { Probe } from '../probe.ts';
import type { Backend } from './backend.ts';
import { htdigest } from './htdigest/index.ts';
import { htpasswd } from './htpasswd/index.ts';
import { ldap } from './ldap/index.ts';
import type { BackendDeps, BackendModule, CommonKeys } from './module.ts';
import { plain } from './plain/index.ts';

/** Every type of backend, in the order in which messages list them. */
export const BACKENDS = { plain, htpasswd, htdigest, ldap };

declare module '../config/modules.ts' {
  interface Registered {
    readonly backend: ResolvedBy<typeof BACKENDS> & CommonKeys;
  }
}

const moduleOf = ({ type }: BackendConfig): BackendModule => BACKENDS[type];

/** Throws a TicketgateError that names the cause if a file cannot be read. Broken lines are only logged. */
export function openBackend(name: string, config: BackendConfig, deps: BackendDeps): Promise<Backend> {
  return moduleOf(config).open(name, config, deps);
}

export async function backendProbes(backends: ReadonlyMap<string, BackendConfig>): Promise<Probe[]> {
  const probes = [...backends].map(([name, config]) => moduleOf(config).probes?.(name, config) ?? []);
  return (await Promise.all(probes)).flat();
}
