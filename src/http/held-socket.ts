import net from 'node:net';
import { getSystemErrorName } from 'node:util';
import { TicketgateError } from '../errors.ts';
import { cannotListen, formatListenAddress, type ListenAddress, listenAt } from './listen.ts';

/** A socket that is bound, and on which this process accepts nothing. Other processes can inherit its descriptor. */
export interface HeldSocket {
  readonly fd: number;
  /** This also removes the file of a Unix socket, where the process may. */
  close(): void;
}

interface Handle extends HeldSocket {
  getsockname(result: object): number;
}

const UV_TCP_IPV6ONLY = 1;

/** `mode` is that of a Unix socket's file. */
export async function holdSocket(address: ListenAddress, mode: number): Promise<HeldSocket> {
  // An ordinary server goes first: it looks the host up, clears a stale file, and names the cause of a failure.
  const trial = net.createServer();
  await listenAt(trial, address).catch((cause) => Promise.reject(cannotListen(address, cause)));
  const bound = trial.address();
  trial.close();
  if ('path' in address) {
    // Not with chmod: whoever can write to the folder could have put a link to a file of root's in the socket's place.
    const umask = process.umask(0o777 & ~mode);
    try {
      return bind(address, [address.path, -1, -1]);
    } finally {
      process.umask(umask);
    }
  }
  const host = typeof bound === 'object' && bound !== null ? bound.address : address.host;
  const handle = bind(address, [host, address.port, net.isIP(host), undefined, address.ipv6Only ? UV_TCP_IPV6ONLY : 0]);
  // libuv reports a port that is taken only at the next call.
  const status = handle.getsockname({});
  if (status === 0) return handle;
  handle.close();
  throw failure(address, status);
}

/** Node's documented servers always accept. This is the function with which node:cluster binds a shared socket. */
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
