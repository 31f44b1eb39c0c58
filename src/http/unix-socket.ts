import { once } from 'node:events';
import { lstatSync, rmSync, statSync } from 'node:fs';
import { connect, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { codeOf } from '../errors.ts';

/** The address of every peer of a Unix socket. */
export const UNIX_PEER = 'unix';

/** The longest path that fits in `sun_path`. Node silently truncates a longer one. */
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** The path in an upstream's `unix:PATH`; undefined for any other URL. */
export function socketPathOf(url: string): string | undefined {
  return url.startsWith('unix:') ? url.slice('unix:'.length) : undefined;
}

export function whyTooLong(path: string): string | undefined {
  const bytes = Buffer.byteLength(path);
  if (bytes <= MAX_PATH_BYTES) return undefined;
  return `the socket's path has ${bytes} bytes, and the system allows ${MAX_PATH_BYTES}; choose a shorter one`;
}

/** Removes a stale socket that a killed process left at `path`. It never removes a socket in use, or any other file. */
export async function clearSocketPath(path: string): Promise<void> {
  const tooLong = whyTooLong(path);
  if (tooLong !== undefined) throw new Error(tooLong);
  if (!statSync(dirname(path), { throwIfNoEntry: false })) throw new Error('its folder does not exist');
  const look = () => lstatSync(path, { throwIfNoEntry: false, bigint: true });
  const found = look();
  if (found === undefined) return;
  if (!found.isSocket()) throw new Error('a file that is not a socket has this name');
  const probe = connect({ path });
  const failure = await once(probe, 'connect').then(() => undefined, codeOf);
  probe.destroy();
  // Another worker may have replaced it in the meantime.
  if (failure === 'ECONNREFUSED' && look()?.ctimeNs === found.ctimeNs) rmSync(path, { force: true });
}

/**
 * Gives the peers of a Unix socket the address `unix`. A missing address would be ambiguous, because a TCP socket that
 * was reset has none either.
 */
export function nameUnixPeers(server: Server): void {
  const name = (socket: Socket) =>
    Object.defineProperty(socket, 'remoteAddress', { value: UNIX_PEER, configurable: true });
  server.prependListener('connection', name).prependListener('secureConnection', name);
}
