import type { BindLedger, RefusedBind } from '../../bind-ledger.ts';
import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';

/** Keeps LDAP bind attempts in the memory of one process. When it is full, it evicts the least recently tried passwords. */
export function memoryBinds(clock: Clock, capacity = 100_000): BindLedger {
  const binds = boundedCache<string, { refused?: RefusedBind; until: number }>(capacity);
  return {
    begin(key, revision, lifetime) {
      const known = binds.get(key);
      if (known && known.until > clock()) {
        if (known.refused === undefined) return 'running';
        if ((known.refused.revision ?? revision) === revision) return known.refused;
      }
      binds.set(key, { until: clock() + lifetime });
      return 'begun';
    },
    refuse: (key, refused, lifetime) => void binds.set(key, { refused, until: clock() + lifetime }),
    withdraw(key) {
      if (binds.peek(key)?.refused === undefined) binds.delete(key);
    },
  };
}
