import net from 'node:net';
import { getSystemErrorName } from 'node:util';
import { TicketgateError } from '../errors.ts';
import { cannotListen, formatListenAddress, type ListenAddress, listenAt } from './listen.ts';

/** A bound socket on which this process accepts no connections. Other processes can inherit its descriptor. */
export interface HeldSocket {
  readonly fd: number;
  /** This also removes the file of a Unix socket, if the process has permission. */
  close(): void;
}

interface Handle extends HeldSocket {
  getsockname(result: object): number;
}

const UV_TCP_IPV6ONLY = 1;

/** Binds a socket without accepting on it. `mode` sets the permissions of a Unix socket's file. */
export async function holdSocket(address: ListenAddress, mode: number): Promise<HeldSocket> {
  // An ordinary server listens first, because it resolves the host, removes a stale socket file, and gives clear errors.
  const trial = net.createServer();
  await listenAt(trial, address).catch((cause) => Promise.reject(cannotListen(address, cause)));
  const bound = trial.address();
  trial.close();
  if ('path' in address) {
    // The mode is set with the umask. chmod is unsafe, because anyone who can write to the folder could replace the
    // socket with a link to one of root's files.
    const umask = process.umask(0o777 & ~mode);
    try {
      return bind(address, [address.path, -1, -1]);
    } finally {
      process.umask(umask);
    }
  }
  const host = typeof bound === 'object' && bound !== null ? bound.address : address.host;
  const handle = bind(address, [host, address.port, net.isIP(host), undefined, address.ipv6Only ? UV_TCP_IPV6ONLY : 0]);
  // libuv reports that a port is in use only on the next call after the bind.
  const status = handle.getsockname({});
  if (status === 0) return handle;
  handle.close();
  throw failure(address, status);
}

/**
 * Binds with the internal function that node:cluster uses for shared sockets, because Node's public servers always
 * accept.
 */
function bind(address: ListenAddress, args: readonly unknown[]): Handle {
  const result: Handle | number = Reflect.get(net, '_createServerHandle')(...args);
  if (typeof result === 'number') throw failure(address, result);
  return result;
}

const failure = (address: ListenAddress, errno: number): Error =>
  new TicketgateError(
    'cannot-listen',
    `Cannot listen on ${formatListenAddress(address)}: ${getSystemErrorName(errno)}.`,
  );
