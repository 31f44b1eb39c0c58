import type { PasskeyFactor } from '../../accounts/factors/record.ts';
import type { Identity } from '../../accounts/identity.ts';
import type { RelyingParty } from './relying-party.ts';

// What the browser is asked for, in the JSON of WebAuthn sections 5.1.8 and 5.1.9.

/** EdDSA, ES256 and RS256, by their numbers in COSE. */
export const ALGORITHMS = [-8, -7, -257] as const;
const TIMEOUT_MS = 5 * 60_000;

const descriptors = (passkeys: readonly PasskeyFactor[], rpId: string) =>
  passkeys
    .filter((passkey) => passkey.rpId === rpId)
    .map(({ id, transports }) => ({ type: 'public-key', id, transports }));

/**
 * A security key is accepted even if it has no PIN or cannot store discoverable credentials. It then
 * works as a second step.
 */
export function creationOptions(
  party: RelyingParty & { readonly name?: string },
  challenge: string,
  { user, name = user, handle }: Pick<Identity, 'user' | 'name'> & { readonly handle: string },
  existing: readonly PasskeyFactor[],
) {
  return {
    challenge,
    rp: { id: party.id, name: party.name ?? party.id },
    user: { id: handle, name: user, displayName: name },
    pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
    excludeCredentials: descriptors(existing, party.id),
    authenticatorSelection: { residentKey: 'preferred', userVerification: 'preferred' },
    attestation: 'none',
    timeout: TIMEOUT_MS,
  };
}

/** These options name no passkeys, so they tell a visitor nothing about any account. */
export function signInOptions(party: RelyingParty, challenge: string) {
  return { challenge, rpId: party.id, allowCredentials: [], userVerification: 'required', timeout: TIMEOUT_MS };
}

/** A WebAuthn request names only one relying party, so the first id for which the user has passkeys is chosen. */
export function stepOptions(party: RelyingParty, challenge: string, passkeys: readonly PasskeyFactor[]) {
  const rpId = party.ids.find((id) => descriptors(passkeys, id).length > 0) ?? party.id;
  const allowCredentials = descriptors(passkeys, rpId);
  return { challenge, rpId, allowCredentials, userVerification: 'preferred', timeout: TIMEOUT_MS };
}
