import type { Owner } from '../../state/record-types.ts';

// An account's second factors, as the store keeps them in JSON. Add only optional fields.

interface FactorBase {
  /** The id is unique within the account. A passkey has its credential id here, in base64url. */
  readonly id: string;
  readonly created: number;
  readonly lastUsed?: number;
}

/** An authenticator app. An account has at most one. */
export interface TotpFactor extends FactorBase {
  readonly kind: 'totp';
  readonly sealedSecret: string;
  /** The time step of the last code that was accepted. Only later ones count. */
  readonly step: number;
}

export interface PasskeyFactor extends FactorBase {
  readonly kind: 'passkey';
  readonly name: string;
  /** The COSE key, in base64url. */
  readonly publicKey: string;
  readonly counter: number;
  readonly transports: readonly string[];
  /** The relying party for which it was made. */
  readonly rpId?: string;
  /** Whether its owner has shown that it asks for a PIN or the like. Only then may it stand alone. */
  readonly verifiesUser?: boolean;
}

export type Factor = TotpFactor | PasskeyFactor;

export interface FactorRecord extends Pick<Owner, 'user' | 'backend' | 'ticket'> {
  /** The key of the account's source in the register. */
  readonly source: string;
  /** WebAuthn's user handle, by which the passkeys name this account, in base64url. */
  readonly handle: string;
  readonly factors: readonly Factor[];
  /** The hashes of the recovery codes that are left, and when the set was made. */
  readonly recovery?: { readonly hashes: readonly string[]; readonly created: number };
  /** The wrong codes since the last right one, and the time of the latest. */
  readonly wrong?: { readonly count: number; readonly at: number };
  /** The series of the loss after which an operator has let this account enrol again. */
  readonly clearedOf?: string;
  /** A keyed hash of the owner's entry. */
  readonly entry?: string;
  /** Since when the owner has been missing from each place of the source, by the place's key. */
  readonly missing?: Readonly<Record<string, number>>;
  /** The name has come back with another entry, which may be someone else's. */
  readonly needsPassword?: true;
}
