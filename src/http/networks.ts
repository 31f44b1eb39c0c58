import ipaddr from 'ipaddr.js';
import { TicketgateError } from '../errors.ts';

export interface Network {
  /** Four bytes for IPv4, or sixteen for IPv6. */
  readonly bytes: readonly number[];
  readonly bits: number;
}

/** Returns the canonical form of an IP address, or undefined for other text. An IPv4-mapped IPv6 address becomes IPv4. */
export function canonicalAddress(text: string): string | undefined {
  // ipaddr.js also takes octal and short forms such as 010.1, which other programs read differently.
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return text;
  return ipaddr.IPv6.isValid(text) ? ipaddr.process(text.replace(/%.*/, '')).toString() : undefined;
}

/** Reads an address or a CIDR range. */
export function parseNetwork(text: string): Network {
  const [, written = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = canonicalAddress(written);
  if (address !== undefined) {
    const base = ipaddr.parse(address);
    const width = base.kind() === 'ipv4' ? 32 : 128;
    const mappedBits = width === 32 && written.includes(':') ? 96 : 0;
    const bits = length === undefined ? width : Number(length) - mappedBits;
    if (bits >= 0 && bits <= width) return { bytes: base.toByteArray(), bits };
  }
  throw new TicketgateError('bad-network', `"${text}" is not an IP address or a range like 192.0.2.0/24`);
}

/** Whether every address of `inner` lies in `outer`. */
export function networkCovers(outer: Network, inner: Network): boolean {
  if (outer.bytes.length !== inner.bytes.length || outer.bits > inner.bits) return false;
  return outer.bytes.every((byte, at) => {
    const ignored = Math.min(8, Math.max(0, 8 * (at + 1) - outer.bits));
    return byte >> ignored === (inner.bytes[at] ?? 0) >> ignored;
  });
}

export const formatNetwork = ({ bytes, bits }: Network): string => `${ipaddr.fromByteArray([...bytes])}/${bits}`;

/** The first and the last address. */
export function addressRange({ bytes, bits }: Network): [string, string] {
  const hostMask = (at: number) => 0xff >> Math.min(8, Math.max(0, bits - 8 * at));
  const first = bytes.map((byte, at) => byte & ~hostMask(at));
  const last = bytes.map((byte, at) => byte | hostMask(at));
  return [String(ipaddr.fromByteArray(first)), String(ipaddr.fromByteArray(last))];
}

/**
 * Returns the family and the prefix bits as text. One network covers another exactly if its text is a prefix of the
 * other's.
 */
export function addressBits({ bytes, bits }: Network): string {
  const digits = bytes.map((byte) => byte.toString(2).padStart(8, '0'));
  return [bytes.length === 4 ? '4' : '6', ...digits].join('').slice(0, 1 + bits);
}

/** Returns the network that contains only this canonical address, or undefined for a peer without an IP address. */
export function networkOf(address: string): Network | undefined {
  if (!ipaddr.isValid(address)) return undefined;
  const bytes = ipaddr.parse(address).toByteArray();
  return { bytes, bits: 8 * bytes.length };
}

export function inNetworks(networks: readonly Network[], address: string): boolean {
  const inner = networks.length > 0 ? networkOf(address) : undefined;
  return inner !== undefined && networks.some((outer) => networkCovers(outer, inner));
}

/** The addresses that one client can be expected to hold: an IPv4 address, or the /64 of an IPv6 address. */
export function subscriberOf(address: string): string {
  if (!address.includes(':')) return address;
  const prefix = ipaddr.IPv6.parse(address).parts.slice(0, 4);
  return `${prefix.map((part) => part.toString(16)).join(':')}::/64`;
}
