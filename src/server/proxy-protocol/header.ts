import { isIPv4, isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';
import { UNIX_PEER } from '../../http/unix-socket.ts';

// The header of HAProxy's PROXY protocol: section 2.1 of its specification for version 1, and 2.2 for version 2.

export interface ProxiedClient {
  readonly address: string;
  readonly port: number | undefined;
}

export type ProxyHeader =
  /** Without `client`, the connection is the proxy's own, such as a health check. */
  | { readonly kind: 'whole'; readonly length: number; readonly client: ProxiedClient | undefined }
  /** Parsing cannot continue until a total of `needed` bytes have arrived. */
  | { readonly kind: 'partial'; readonly needed: number }
  | { readonly kind: 'invalid'; readonly why: string };

const TEXT_SIGNATURE = Buffer.from('PROXY ');
const MAX_LINE_BYTES = 107;
const TCP_LINE = /^PROXY TCP([46]) ([\da-fA-F:.]+) ([\da-fA-F:.]+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4})\r\n$/;
const UNKNOWN_LINE = /^PROXY UNKNOWN(?: [^\r]*)?\r\n$/;

const BINARY_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const FIXED_BYTES = 16;
const COMMAND = { local: 0x20, proxy: 0x21 };
const FAMILY = { unspecified: 0x00, tcp4: 0x11, tcp6: 0x21, unix: 0x31 };
const ADDRESS_BYTES = new Map([
  [FAMILY.tcp4, 4],
  [FAMILY.tcp6, 16],
]);
const UNIX_PATHS_BYTES = 216;

const invalid = (why: string): ProxyHeader => ({ kind: 'invalid', why });

/** Reads the header at the start of a connection's first bytes. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader {
  if (mayStartWith(bytes, TEXT_SIGNATURE)) return parseLine(bytes);
  if (mayStartWith(bytes, BINARY_SIGNATURE)) return parseBinary(bytes);
  return invalid('the connection does not start with a PROXY header');
}

function mayStartWith(bytes: Buffer, signature: Buffer): boolean {
  return bytes.subarray(0, signature.length).equals(signature.subarray(0, bytes.length));
}

function parseLine(bytes: Buffer): ProxyHeader {
  const length = bytes.subarray(0, MAX_LINE_BYTES).indexOf('\n') + 1;
  if (length === 0) {
    if (bytes.length < MAX_LINE_BYTES) return { kind: 'partial', needed: bytes.length + 1 };
    return invalid(`the PROXY line has more than ${MAX_LINE_BYTES} bytes`);
  }
  const line = bytes.toString('latin1', 0, length);
  if (UNKNOWN_LINE.test(line)) return { kind: 'whole', length, client: undefined };
  const [, version, source = '', destination = '', ...ports] = TCP_LINE.exec(line) ?? [];
  const isAddress = version === '4' ? isIPv4 : isIPv6;
  if (!isAddress(source) || !isAddress(destination) || ports.some((port) => Number(port) > 65_535))
    return invalid('the PROXY line is malformed');
  return { kind: 'whole', length, client: { address: source, port: Number(ports[0]) } };
}

function parseBinary(bytes: Buffer): ProxyHeader {
  if (bytes.length < FIXED_BYTES) return { kind: 'partial', needed: bytes.length + 1 };
  const [command, family] = [bytes.readUInt8(12), bytes.readUInt8(13)];
  if (command !== COMMAND.local && command !== COMMAND.proxy)
    return invalid('the PROXY header has an unknown version or command');
  const length = FIXED_BYTES + bytes.readUInt16BE(14);
  if (bytes.length < length) return { kind: 'partial', needed: length };
  if (command === COMMAND.local || family === FAMILY.unspecified) return { kind: 'whole', length, client: undefined };
  const client = clientOf(family, bytes.subarray(FIXED_BYTES, length));
  return client ? { kind: 'whole', length, client } : invalid('the PROXY header lacks the addresses of a stream');
}

/** The block has both addresses, then both ports, then further fields, which are skipped. */
function clientOf(family: number, block: Buffer): ProxiedClient | undefined {
  if (family === FAMILY.unix && block.length >= UNIX_PATHS_BYTES) return { address: UNIX_PEER, port: undefined };
  const size = ADDRESS_BYTES.get(family);
  if (size === undefined || block.length < 2 * size + 4) return undefined;
  return { address: String(ipaddr.fromByteArray([...block.subarray(0, size)])), port: block.readUInt16BE(2 * size) };
}
