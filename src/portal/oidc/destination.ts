import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { seal, unsealBytes } from '../../accounts/seal.ts';
import { newToken } from '../../accounts/secret-token.ts';
import type { State } from '../../state/state.ts';

// The address to return to after a sign-in is carried in `state`, so that it survives the attempt's cookie. It is
// encrypted, because it may contain a secret that the provider should not see.

/** Providers and proxies limit the length of an address. */
const MAX_SEALED = 1400;
/** Room for the longest address that the gateway takes, with a fragment. */
const MAX_STORED = 24 * 1024;
/** The longest path that is kept as a fallback, in case the ledger loses the whole address. */
const MAX_PATH = 512;

export interface Destination {
  readonly ticket: string;
  /** The provider's name, which may be empty. */
  readonly provider: string;
  readonly address: string;
  /** Whether the person has asked to use another account. */
  readonly anew: boolean;
  /** Whether this is a second visit to the provider, for a refresh token. */
  readonly asksConsent: boolean;
}

/** The ledger slot that holds the full address, and the key that decrypts it. */
type Reference = readonly [slot: number, key: string];
type Fields = readonly [
  ticket: string,
  provider: string,
  anew: boolean,
  asksConsent: boolean,
  address: string,
  whole?: Reference,
];

export type DestinationStore = Pick<State, 'secret' | 'addresses'>;

const keyIn = (store: DestinationStore): Promise<string> => store.secret('destination-key', newToken());

const close = (key: string, value: unknown): string => seal(key, deflateRawSync(JSON.stringify(value)));

/** Returns undefined unless the text was sealed with that key, which only a gateway has. */
function open<Value>(key: string, sealed: string): Value | undefined {
  try {
    return JSON.parse(inflateRawSync(unsealBytes(key, sealed)).toString());
  } catch {
    return undefined;
  }
}

export async function sealDestination(
  store: DestinationStore,
  { ticket, provider, anew, asksConsent, address }: Destination,
): Promise<string> {
  const key = await keyIn(store);
  const sealed = close(key, [ticket, provider, anew, asksConsent, address] satisfies Fields);
  if (sealed.length <= MAX_SEALED) return sealed;
  const ownKey = newToken();
  const stored = close(ownKey, address);
  const whole: Reference | undefined =
    stored.length <= MAX_STORED ? [await store.addresses.add(stored), ownKey] : undefined;
  const { origin, pathname } = new URL(address);
  const short = origin + (pathname.length <= MAX_PATH ? pathname : '/');
  return close(key, [ticket, provider, anew, asksConsent, short, whole] satisfies Fields);
}

export async function openDestination(store: DestinationStore, sealed: string): Promise<Destination | undefined> {
  const fields = sealed === '' ? undefined : open<Fields>(await keyIn(store), sealed);
  if (fields === undefined) return undefined;
  const [ticket, provider, anew, asksConsent, address, whole] = fields;
  const stored = whole && open<string>(whole[1], (await store.addresses.find(whole[0])) ?? '');
  return { ticket, provider, anew, asksConsent, address: stored ?? address };
}
