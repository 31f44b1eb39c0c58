import type { Clock } from '../../clock.ts';
import { NoAnswerError } from '../../http/fetch-any-port.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Discovered } from './discovery.ts';
import type { LogoutToken } from './logout-token.ts';
import { describeError } from './provider-errors.ts';

/**
 * Anyone can post a logout token, and one that matches no key makes the gateway fetch the provider's keys again. After
 * this many failures in one window, the keys are not fetched again.
 */
const MAX_FAILURES = 10;
const WINDOW_MS = 60_000;

/** Resolves to nothing if the provider has issued the token. */
export type VerifyLogoutToken = (jwt: string, token: LogoutToken) => Promise<Refusal | undefined>;

export function logoutTokenVerifier(discover: () => Promise<Discovered>, clock: Clock): VerifyLogoutToken {
  let failures = { count: 0, since: 0 };
  return async (jwt, { issuer, algorithm }) => {
    let discovered: Discovered | undefined;
    try {
      discovered = await discover();
      const metadata = discovered.provider.serverMetadata();
      if (issuer !== metadata.issuer) return refusal('bad-logout-token', `its iss is not spelled ${metadata.issuer}`);
      if (algorithm === 'none' || !(metadata.id_token_signing_alg_values_supported ?? ['RS256']).includes(algorithm))
        return refusal('bad-logout-token', "its alg is not one of the provider's for ID tokens");
      if (Math.abs(clock() - failures.since) >= WINDOW_MS) failures = { count: 0, since: clock() };
      await discovered.verifySignature(jwt, { mayFetchAgain: failures.count < MAX_FAILURES });
      return undefined;
    } catch (error) {
      if (discovered === undefined || error instanceof NoAnswerError)
        return refusal('provider-unavailable', `a logout token cannot be verified: ${describeError(error)}`);
      failures.count++;
      return refusal('bad-logout-token', `its signature: ${describeError(error)}`);
    }
  };
}
