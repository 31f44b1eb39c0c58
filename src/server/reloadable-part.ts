import { isDeepStrictEqual } from 'node:util';
import type { Config, ListenerConfig } from '../config/config.ts';

const sameSocket = (a: ListenerConfig, b: ListenerConfig): boolean =>
  isDeepStrictEqual(a.address, b.address) &&
  !a.tls === !b.tls &&
  a.acme === b.acme &&
  !a.proxyProtocol === !b.proxyProtocol;

/** Returns the part of `wanted` that a running gateway can apply, and the keys that need a restart. */
export function reloadablePart(running: Config, wanted: Config): { config: Config; needRestart: string[] } {
  const { user, group, workers, state, admin } = running;
  const needRestart: string[] = (['user', 'group', 'workers', 'state', 'admin'] as const).filter(
    (key) => !isDeepStrictEqual(running[key], wanted[key]),
  );
  // A listener that stays gets its renewed certificates, whatever happens to the others.
  const unmatched = [...wanted.listen];
  const listen = running.listen.map((listener) => {
    const index = unmatched.findIndex((other) => sameSocket(listener, other));
    return (index !== -1 && unmatched.splice(index, 1)[0]) || listener;
  });
  if (unmatched.length > 0 || wanted.listen.length !== listen.length) needRestart.unshift('listen');
  const acme = running.acme && (wanted.acme ?? running.acme);
  return { config: { ...wanted, listen, acme, user, group, workers, state, admin }, needRestart };
}
