import { once } from 'node:events';
import tls from 'node:tls';
import { expect } from 'vitest';

/** A route that answers for these hosts. */
export const answering = (...host) => ({ host, auth: 'none', respond: { status: 200, body: 'application' } });

export const plainAt = (port, host = '127.0.0.1') => `${host}:${port}`;
export const autoAt = (port, host = '127.0.0.1') => ({ address: `${host}:${port}`, tls: 'auto' });
export const portOf = (url) => Number(new URL(url).port);

/** Resolves once a client that trusts `ca` has accepted the certificate for `servername`. */
export async function handshake(port, servername, ca, options) {
  const socket = tls.connect({ host: '127.0.0.1', port, servername, ca, ...options });
  try {
    await once(socket, 'secureConnect');
    return { serial: socket.getPeerCertificate().serialNumber, protocol: socket.alpnProtocol };
  } finally {
    socket.destroy();
  }
}

/** Waits until a trusted certificate is served whose serial number is not `old`, and returns its number. */
export async function servedSerial(port, servername, ca, old) {
  let serial;
  const look = async () => (serial = (await handshake(port, servername, ca)).serial);
  await expect.poll(look, { timeout: 60_000, interval: 200 }).not.toBe(old);
  return serial;
}

export const linesOf = ({ log }, message) => log.lines.filter(({ msg }) => message.test(msg));

/** Waits for that many lines of an in-process gateway's log, and returns them. */
export async function awaitLines(gateway, message, count = 1) {
  await expect.poll(() => linesOf(gateway, message).length, { timeout: 60_000 }).toBeGreaterThanOrEqual(count);
  return linesOf(gateway, message);
}
