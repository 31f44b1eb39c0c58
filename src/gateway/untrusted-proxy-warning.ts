import type { Clock } from '../clock.ts';
import type { GateRequest } from '../http/request.ts';
import type { Logger } from '../log/logger.ts';
import type { GuessLedger } from '../state/ledgers.ts';

const PAUSE_MS = 60_000;
/** The throttle's ledger is shared by all workers and outlasts a reload. Under a name that is no address, it counts the warning. */
const ONE_A_MINUTE = {
  address: 'ignored-forwarded',
  account: '',
  id: '',
  limits: { failures: 1, addressFailures: 1, window: PAUSE_MS },
};

export type UntrustedProxyWarning = (request: GateRequest) => void;

/** Warns, at most once a minute, of a peer that speaks like a proxy and is not trusted as one. It holds up no request. */
export function createUntrustedProxyWarning(ledger: GuessLedger, log: Logger, clock: Clock): UntrustedProxyWarning {
  let quietUntil = 0;

  async function warn(address: string): Promise<void> {
    let wait: number | 'full' = 0;
    try {
      wait = await ledger.record(ONE_A_MINUTE, 'fail');
    } catch {
      // While the store is down, each process keeps its own pause.
    }
    if (wait !== 0) return;
    log.warn(
      { code: 'ignored-forwarded', address },
      'X-Forwarded headers from this address are ignored, so redirects, cookies and the throttle use the scheme and address of the connection; if it is your proxy, add it to trustedProxies',
    );
  }

  return ({ viaTrustedProxy, headers, address }) => {
    if (viaTrustedProxy) return;
    if ((headers['x-forwarded-proto'] ?? headers['x-forwarded-for'] ?? headers['x-forwarded-host']) === undefined)
      return;
    const now = clock();
    if (now < quietUntil) return;
    quietUntil = now + PAUSE_MS;
    void warn(address);
  };
}
