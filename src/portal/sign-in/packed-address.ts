import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { LIMITS } from '../../limits.ts';

// Percent-encoding can triple the length of an address. A long address is compressed instead, and then
// grows by an eighth at most.

const MARK = '~';
const MAX_ESCAPED = 2048;
/** A page's script may have added a fragment. */
const PACKED = /^~([\w-]+)(#.*)?$/;

/** Encodes an address for the `url` parameter of the gateway's own pages. The result needs no further escaping. */
export function packAddress(address: string): string {
  const escaped = encodeURIComponent(address);
  if (escaped.length <= MAX_ESCAPED) return escaped;
  const packed = MARK + deflateRawSync(address).toString('base64url');
  return packed.length < escaped.length ? packed : escaped;
}

/** Reads a value of `url=`. Null for a packed address that is damaged, or longer than a request's head. */
export function unpackAddress(value: string | null): string | null {
  if (!value?.startsWith(MARK)) return value;
  const [, data = '', fragment = ''] = PACKED.exec(value) ?? [];
  try {
    return inflateRawSync(Buffer.from(data, 'base64url'), { maxOutputLength: LIMITS.headBytes }).toString() + fragment;
  } catch {
    return null;
  }
}
