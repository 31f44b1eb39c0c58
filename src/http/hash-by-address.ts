/** The cache holds passwords and tokens in clear, so it is emptied after this time. */
const KEPT_MS = 1000;
const MAX_ADDRESSES = 500;

type HashOfSecret = (address: string, secret: string) => string;

/**
 * Caches the latest hash for each client address. Hashing takes a twentieth of a proxied request's time, and a busy
 * client sends the same secret many times a second.
 */
export function hashByAddress(compute: HashOfSecret): HashOfSecret {
  const latest = new Map<string, { readonly secret: string; readonly hash: string }>();
  return (address, secret) => {
    const known = latest.get(address);
    if (known !== undefined && isSameText(secret, known.secret)) return known.hash;
    const hash = compute(address, secret);
    if (latest.size === 0) setTimeout(() => latest.clear(), KEPT_MS).unref();
    if (known !== undefined || latest.size < MAX_ADDRESSES) latest.set(address, { secret, hash });
    return hash;
  };
}

/** Compares in constant time. Users may share an address, so the timing must not reveal how much of a guess is right. */
function isSameText(sent: string, kept: string): boolean {
  let difference = sent.length ^ kept.length;
  for (let at = 0; at < sent.length; at++) difference |= sent.charCodeAt(at) ^ kept.charCodeAt(at % kept.length);
  return difference === 0;
}
