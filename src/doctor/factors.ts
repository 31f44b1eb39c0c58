import { hasLostFactors, LOSS_CURE, TALLY_KEY } from '../accounts/factors/loss-watch.ts';
import type { Config } from '../config/config.ts';
import { type Finding, failure, type Probe } from '../probe.ts';
import { peek, type StoreLocation } from './peek.ts';

const TALLY: StoreLocation = {
  table: 'factors',
  query: `SELECT text FROM factors WHERE key = '${TALLY_KEY}'`,
  field: TALLY_KEY,
};

/** This probe prints a line only if second factors were lost. A store that cannot be read is reported by its own probe. */
export function factorProbes(config: Config): Probe[] {
  const { state, tickets } = config;
  if (tickets.size === 0) return [];
  async function run(): Promise<Finding[]> {
    const isLost = await hasLostFactors(config, () => peek(state, TALLY)).catch(() => false);
    const cure = LOSS_CURE.replace(/^R/, 'r');
    return isLost ? [failure('the store has lost second factors, so nobody can enrol with a password', cure)] : [];
  }
  return [{ kind: 'factors', subject: state.type === 'redis' ? new URL(state.url).host : state.folder, run }];
}
