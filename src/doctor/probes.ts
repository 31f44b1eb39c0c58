import { backendProbes } from '../backends/registry.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { Probe } from '../probe.ts';
import { redisProbe } from '../state/redis/probe.ts';
import { acmeProbes } from './acme.ts';
import { certificateProbes } from './certificates.ts';
import { factorProbes } from './factors.ts';
import { fileModeProbes } from './file-modes.ts';
import { mailProbes } from './mail.ts';
import { providerProbes } from './providers.ts';
import { sqliteProbes } from './sqlite.ts';
import { upstreamProbes } from './upstreams.ts';
import { writableFileProbes } from './writable-files.ts';

/** Every kind of probe, in the order of the report. A backend's probes are in its own module. */
const KINDS: readonly ((config: Config, clock: Clock) => Probe[] | Promise<Probe[]>)[] = [
  upstreamProbes,
  ({ backends }) => backendProbes(backends),
  providerProbes,
  ({ state }) => (state.type === 'redis' ? [redisProbe(state)] : []),
  sqliteProbes,
  factorProbes,
  mailProbes,
  acmeProbes,
  certificateProbes,
  fileModeProbes,
  writableFileProbes,
];

/** Lists the probes that this configuration needs, without running them. */
export async function probesOf(config: Config, clock: Clock): Promise<Probe[]> {
  return (await Promise.all(KINDS.map((kind) => kind(config, clock)))).flat();
}
