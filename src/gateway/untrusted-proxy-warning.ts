import type { Clock } from '../clock.ts';
import type { GateRequest } from '../http/request.ts';
import type { Logger } from '../log/logger.ts';
import type { GuessLedger } from '../state/ledgers.ts';

const PAUSE_MS = 60_000;
/**
 * The warning is rate-limited through the throttle's ledger, which all workers share and which survives a reload. It is
 * counted under a name that cannot be a client's address.
 */
const ONE_A_MINUTE = {
  address: 'ignored-forwarded',
  account: '',
  id: '',
  limits: { failures: 1, addressFailures: 1, window: PAUSE_MS },
};

export type UntrustedProxyWarning = (request: GateRequest) => void;

/**
 * Warns, at most once a minute, about a peer that sends X-Forwarded headers but is not a trusted proxy. The request does
 * not wait for the warning.
 */
export function createUntrustedProxyWarning(ledger: GuessLedger, log: Logger, clock: Clock): UntrustedProxyWarning {
  let quietUntil = 0;

  async function warn(address: string): Promise<void> {
    let wait: number | 'full' = 0;
    try {
      wait = await ledger.record(ONE_A_MINUTE, 'fail');
    } catch {
      // While the store is down, each process limits its own warnings with `quietUntil`.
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
