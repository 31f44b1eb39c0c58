import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import type { JWK, JWTPayload } from 'jose';
import type { Identity, Sharer } from '../accounts/identity.ts';
import type { Clock } from '../clock.ts';
import { OutageError } from '../errors.ts';
import type { Eventually } from '../eventually.ts';
import type { State } from '../state/state.ts';

const LIFETIME_S = 120;
/** An assertion is reused for this long, so it is still valid for at least a minute when it is sent. */
const REUSE_MS = 60_000;

export interface SigningKey {
  readonly pem: string;
  readonly privateKey: KeyObject;
  readonly jwk: JWK;
}

/** Signs the identities in Remote-Assertion, with a key that the state store keeps. */
export class AssertionSigner {
  readonly #state: State;
  readonly #clock: Clock;
  #key: SigningKey | undefined;
  /** The revision of the session store when the key was last compared with the stored key. */
  #revision: string | undefined;
  #syncing: Promise<SigningKey> | undefined;

  constructor(state: State, clock: Clock) {
    this.#state = state;
    this.#clock = clock;
  }

  async jwks(): Promise<{ keys: JWK[] }> {
    return { keys: [(await this.key()).jwk] };
  }

  sign({ user, source, groups, name, email }: Identity, audience: string): Promise<string> {
    return this.#sign('JWT', { src: source, groups, name, email, iss: 'ticketgate', aud: audience, sub: user });
  }

  /**
   * Signs a share link's assertion. So that it cannot be mistaken for a user's, it has a different type, issuer and
   * audience, and no subject (RFC 8725 section 3.12).
   */
  signShare({ user, source }: Sharer, audience: string): Promise<string> {
    const claims = { shared_by: user, shared_src: source, iss: 'ticketgate-share', aud: `share:${audience}` };
    return this.#sign('share+jwt', claims);
  }

  async #sign(typ: string, claims: JWTPayload): Promise<string> {
    const { privateKey, jwk } = await this.key();
    const { SignJWT } = await import('jose/jwt/sign');
    const now = Math.floor(this.#clock() / 1000);
    return new SignJWT(claims)
      .setProtectedHeader({ alg: 'ES256', typ, kid: jwk.kid })
      .setIssuedAt(now)
      .setExpirationTime(now + LIFETIME_S)
      .sign(privateKey);
  }

  /** When an assertion signed now should be replaced. */
  nextRenewal(): number {
    return this.#clock() + REUSE_MS;
  }

  isDue(renewAt: number): boolean {
    return this.#clock() >= renewAt;
  }

  /**
   * Returns the signing key, which all workers and nodes on one store share. The key is read again when the revision of
   * the session store changes. That revision is cheap to watch, and it changes if the store loses its data. During an
   * outage of the store, the current key stays in use.
   */
  key(): Eventually<SigningKey> {
    const revision = this.#state.sessions.revision();
    if (this.#key !== undefined && revision === this.#revision) return this.#key;
    this.#syncing ??= this.#syncKey(revision).finally(() => {
      this.#syncing = undefined;
    });
    return this.#syncing;
  }

  async #syncKey(pendingRevision: Eventually<string>): Promise<SigningKey> {
    try {
      const revision = await pendingRevision;
      if (this.#key !== undefined && revision === this.#revision) return this.#key;
      // If the store has been emptied, it gets the old key back, because the upstreams already know that key.
      const pem = await this.#state.secret('assertion-key', this.#key?.pem ?? newPem());
      if (pem !== this.#key?.pem) this.#key = await readKey(pem);
      this.#revision = revision;
      return this.#key;
    } catch (error) {
      if (error instanceof OutageError && this.#key !== undefined) return this.#key;
      throw error;
    }
  }
}

function newPem(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

async function readKey(pem: string): Promise<SigningKey> {
  const privateKey = createPrivateKey(pem);
  const { kty, crv, x, y } = createPublicKey(privateKey).export({ format: 'jwk' });
  const { calculateJwkThumbprint } = await import('jose/jwk/thumbprint');
  const kid = await calculateJwkThumbprint({ kty, crv, x, y });
  return { pem, privateKey, jwk: { kty, crv, x, y, kid, alg: 'ES256', use: 'sig' } };
}
