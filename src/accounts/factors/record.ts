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
  /** The time step of the last accepted code. Only codes of later steps are accepted, which prevents replay. */
  readonly step: number;
}

export interface PasskeyFactor extends FactorBase {
  readonly kind: 'passkey';
  readonly name: string;
  /** The COSE key, in base64url. */
  readonly publicKey: string;
  readonly counter: number;
  readonly transports: readonly string[];
  /** The id of the relying party for which the passkey was created. */
  readonly rpId?: string;
  /**
   * Whether the passkey has been seen to verify its user, for example with a PIN. Only such a passkey may sign in without
   * a password.
   */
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
  /** The number of wrong codes since the last correct one, and the time of the latest. */
  readonly wrong?: { readonly count: number; readonly at: number };
  /**
   * Set when this account's factors were cleared during a loss (see loss-watch.ts). It holds the tally's series, and
   * allows the account to enrol again while that series lasts.
   */
  readonly clearedOf?: string;
  /** A keyed hash of the owner's entry. */
  readonly entry?: string;
  /** Since when the owner has been missing from each place of the source, by the place's key. */
  readonly missing?: Readonly<Record<string, number>>;
  /** Set if the name has returned with a different entry, which may be someone else's. A passkey alone then cannot sign in. */
  readonly needsPassword?: true;
}
