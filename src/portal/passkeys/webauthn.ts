import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server';
import { decodeAttestationObject, isoCBOR } from '@simplewebauthn/server/helpers';
import { messageOf } from '../../errors.ts';
import type { Assertion, Attestation } from './answer.ts';
import { ALGORITHMS } from './options.ts';

// The checks of WebAuthn sections 7.1 and 7.2 that need no store. The library is large, so import this file on demand.

/** What the authenticator has said of this use. */
export interface Use {
  readonly kind: 'verified';
  readonly counter: number;
  /** Whether it asked for a PIN, a fingerprint or the like. */
  readonly hasVerifiedUser: boolean;
}

export interface Invalid {
  readonly kind: 'invalid';
  readonly cause: string;
}

/** The library's messages quote what the client has sent, so they are cut to this length. */
const MAX_CAUSE = 200;

const invalid = (error: unknown): Invalid => ({ kind: 'invalid', cause: messageOf(error).slice(0, MAX_CAUSE) });
const bytesOf = (text: string) => new Uint8Array(Buffer.from(text, 'base64url'));
const textOf = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');

/** The caller has compared the challenge and the origin, and judges user verification itself. */
const expectations = ({ clientData }: Assertion | Attestation, rpId: string) => ({
  expectedChallenge: clientData.challenge,
  expectedOrigin: clientData.origin,
  expectedRPID: rpId,
  requireUserVerification: false,
});

const credentialOf = ({ id }: Assertion | Attestation) =>
  ({ id, rawId: id, type: 'public-key', clientExtensionResults: {} }) as const;

/**
 * Drops the attestation statement, since any make of authenticator will do. To check a statement, the library would
 * fetch the URLs in the client's certificates.
 */
function withoutStatement(attestationObject: string): string {
  const authData = decodeAttestationObject(bytesOf(attestationObject)).get('authData');
  const bare = new Map<string, Parameters<typeof isoCBOR.encode>[0]>([
    ['fmt', 'none'],
    ['attStmt', new Map()],
    ['authData', authData],
  ]);
  return textOf(isoCBOR.encode(bare));
}

export async function verifyAttestation(
  answer: Attestation,
  rpId: string,
): Promise<(Use & { readonly publicKey: string }) | Invalid> {
  try {
    const { clientDataJSON, attestationObject } = answer.response;
    const { registrationInfo } = await verifyRegistrationResponse({
      ...expectations(answer, rpId),
      supportedAlgorithmIDs: [...ALGORITHMS],
      response: {
        ...credentialOf(answer),
        response: { clientDataJSON, attestationObject: withoutStatement(attestationObject) },
      },
    });
    if (registrationInfo?.credential.id !== answer.id) return invalid('the key has another id than the answer');
    const { credential, userVerified } = registrationInfo;
    const publicKey = textOf(credential.publicKey);
    return { kind: 'verified', publicKey, counter: credential.counter, hasVerifiedUser: userVerified };
  } catch (error) {
    return invalid(error);
  }
}

export async function verifyAssertion(answer: Assertion, rpId: string, publicKey: string): Promise<Use | Invalid> {
  try {
    const { verified, authenticationInfo } = await verifyAuthenticationResponse({
      ...expectations(answer, rpId),
      // The caller compares the counter in the same step that stores it.
      credential: { id: answer.id, publicKey: bytesOf(publicKey), counter: 0 },
      response: { ...credentialOf(answer), response: { ...answer.response, userHandle: undefined } },
    });
    if (!verified) return invalid('the signature is wrong');
    return {
      kind: 'verified',
      counter: authenticationInfo.newCounter,
      hasVerifiedUser: authenticationInfo.userVerified,
    };
  } catch (error) {
    return invalid(error);
  }
}
