import type { OidcConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import { isMapping } from '../config/report.ts';
import { discover } from '../portal/oidc/discovery.ts';
import { describeError } from '../portal/oidc/provider-errors.ts';
import { fetcherFor, TIMEOUT_MS } from '../portal/oidc/provider-fetch.ts';
import { keysUrl } from '../portal/oidc/signatures.ts';
import { type Finding, failure, ok, type Probe } from '../probe.ts';

const KEYS_CURE = 'have the provider publish its signing keys at its jwks_uri';

export function providerProbes({ tickets }: Config): Probe[] {
  return [...tickets.values()].flatMap(({ name, oidc: providers = [] }) =>
    providers.map((oidc): Probe => {
      const run = async (signal: AbortSignal) => [await tryProvider(oidc, signal)];
      return { kind: 'provider', subject: `${name} ${oidc.issuer}`, timeout: 2 * TIMEOUT_MS, run };
    }),
  );
}

async function tryProvider(oidc: OidcConfig, signal: AbortSignal): Promise<Finding> {
  if (oidc.oauth2) return tryApi(oidc, oidc.oauth2.userinfoUrl, signal);
  let jwksUri: string | undefined;
  try {
    jwksUri = (await discover(oidc)).provider.serverMetadata().jwks_uri;
  } catch (error) {
    const said = describeError(error, oidc);
    const cure = said.includes('certificate')
      ? 'correct its certificate, or name its authority in NODE_EXTRA_CA_CERTS'
      : 'check that the provider runs, and that oidc.issuer is exactly the issuer that it publishes';
    return failure(`discovery fails: ${said}`, cure);
  }
  const url = keysUrl(jwksUri, oidc.issuer.startsWith('http:'));
  if (url === undefined) return failure('discovery names no https:// address for the keys', KEYS_CURE);
  return tryKeys(oidc, url, signal);
}

/** The provider's API refuses a request without a token, and that refusal shows that it can be reached. */
async function tryApi(oidc: OidcConfig, url: string, signal: AbortSignal): Promise<Finding> {
  try {
    const { status } = await fetcherFor(oidc)(url, { method: 'GET', headers: { 'user-agent': 'ticketgate' }, signal });
    return status === 404 ? failure(`${url} answers 404`, 'correct the address') : ok('its API answers');
  } catch (error) {
    return failure(`its API cannot be asked: ${describeError(error)}`, `let this machine reach ${new URL(url).origin}`);
  }
}

async function tryKeys(oidc: OidcConfig, url: URL, signal: AbortSignal): Promise<Finding> {
  try {
    const response = await fetcherFor(oidc)(url.href, { method: 'GET', headers: {}, signal });
    if (response.status !== 200) return failure(`its keys cannot be fetched: status ${response.status}`, KEYS_CURE);
    const set: unknown = await response.json().catch(() => undefined);
    const keys: unknown[] = isMapping(set) && Array.isArray(set.keys) ? set.keys : [];
    const { length } = keys.filter((key) => isMapping(key) && key.kty !== undefined && key.use !== 'enc');
    if (length === 0) return failure('it publishes no signing key', KEYS_CURE);
    return ok(`discovery works, and it publishes ${length} signing ${length === 1 ? 'key' : 'keys'}`);
  } catch (error) {
    return failure(`its keys cannot be fetched: ${describeError(error)}`, `let this machine reach ${url.origin}`);
  }
}
