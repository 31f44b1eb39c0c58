import { addressRange, formatNetwork, type Network, networkCovers, parseNetwork } from '../../http/networks.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/** The private ranges of RFC 1918, 6598, 3927, 4193 and 4291, and loopback. */
const PRIVATE_BLOCKS = [
  '10.0.0.0/8',
  '172.16.0.0/12',
  '192.168.0.0/16',
  '100.64.0.0/10',
  '169.254.0.0/16',
  '127.0.0.0/8',
  'fc00::/7',
  'fe80::/10',
  '::1/128',
].map(parseNetwork);

/**
 * Detects a prefix length that has probably lost a digit, as in /2 for /24. No organisation holds more than a /8 of
 * IPv4 or a /16 of IPv6, so a shorter prefix after a specific address is a typing error.
 */
function lacksDigit({ bytes, bits }: Network): boolean {
  const leading = bytes.length === 4 ? 1 : 2;
  return bits < 8 * leading && bytes.some((byte, at) => at > 0 && byte !== 0);
}

export function checkNetwork(network: Network, at: KeyPath, report: Report): void {
  const held = PRIVATE_BLOCKS.filter((block) => network.bits < block.bits && networkCovers(network, block));
  if (held.length === 0 && !lacksDigit(network)) return;
  const [first, last] = addressRange(network);
  const meant = held.find(({ bytes }) => bytes[0] === network.bytes[0]) ?? held[0];
  const cause = meant
    ? `public addresses as well as the private ${formatNetwork(meant)}`
    : 'a large part of the internet';
  report.warn(
    'wide-network',
    at,
    `reaches from "${first}" to "${last}", and so holds ${cause}; correct the number after the slash`,
  );
}

/** Checks the networks in `allowFrom` and `trustedProxies`. Those of `from` are checked with the other conditions. */
export function checkTrustedNetworks({ authBlocks, trustedProxies }: PartialConfig, report: Report): void {
  for (const { at, value } of authBlocks) {
    for (const [index, network] of value.allowFrom?.entries() ?? [])
      checkNetwork(network, [...at, 'allowFrom', index], report);
  }
  for (const [index, peer] of trustedProxies?.entries() ?? []) {
    if (peer !== 'unix') checkNetwork(peer, ['trustedProxies', index], report);
  }
}
