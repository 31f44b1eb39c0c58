import { randomUUID } from 'node:crypto';
import { type Server, Socket } from 'node:net';
import type { Config } from '../../config/config.ts';
import { logRefusal } from '../../gateway/refusal-response.ts';
import { canonicalAddress, inNetworks } from '../../http/networks.ts';
import { UNIX_PEER } from '../../http/unix-socket.ts';
import { LIMITS } from '../../limits.ts';
import type { Logger } from '../../log/logger.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { socketBeneath } from '../socket-beneath.ts';
import { type ProxiedClient, parseProxyHeader } from './header.ts';

type TrustedProxies = Config['trustedProxies'];

export interface ProxyProtocol {
  /** Replaces the list of trusted proxies, and closes the connections of peers that are no longer on it. */
  trust(proxies: TrustedProxies): void;
}

/**
 * Makes a server read a PROXY header ahead of HTTP or TLS, and gives each socket the address of the client in it. The
 * server's other event listeners see a connection at once, so that it counts towards the limit and is drained.
 */
export function acceptProxyProtocol(server: Server, first: TrustedProxies, log: Logger): ProxyProtocol {
  let trusted = first;
  const peers = new Map<Socket, string>();
  // The first listener is Node's own, which starts the parser or the handshake.
  const [startProtocol, ...observers] = server.listeners('connection');

  function refuse(socket: Socket, address: string, refused: Refusal): void {
    logRefusal(log, refused, { id: randomUUID(), address });
    socket.destroy();
  }

  function checkPeer(socket: Socket, peer: string): boolean {
    const networks = trusted.filter((entry) => entry !== UNIX_PEER);
    if (peer === UNIX_PEER ? trusted.includes(UNIX_PEER) : inNetworks(networks, peer)) return true;
    refuse(
      socket,
      peer,
      refusal('untrusted-proxy', 'this listener has proxyProtocol, and the peer is not in trustedProxies'),
    );
    return false;
  }

  server.removeAllListeners('connection').on('connection', (socket: Socket) => {
    for (const observe of observers) observe.call(server, socket);
    const { remoteAddress } = socket;
    // A connection that has been reset has no address.
    if (socket.destroyed || remoteAddress === undefined) return void socket.destroy();
    const peer = canonicalAddress(remoteAddress) ?? remoteAddress;
    if (!checkPeer(socket, peer)) return;
    peers.set(socket, peer);
    socket.on('close', () => peers.delete(socket));
    readHeader(
      socket,
      () => startProtocol?.call(server, socket),
      (refused) => refuse(socket, peer, refused),
    );
  });
  server.prependListener('secureConnection', (socket: Socket) => {
    const { remoteAddress = 'unknown', remotePort } = socketBeneath(socket);
    nameClient(socket, { address: remoteAddress, port: remotePort });
  });

  return {
    trust(proxies) {
      trusted = proxies;
      for (const [socket, peer] of peers) checkPeer(socket, peer);
    },
  };
}

/** Reads the PROXY header, and leaves any data after it on the socket for `proceed`. */
function readHeader(socket: Socket, proceed: () => void, refuse: (refused: Refusal) => void): void {
  const chunks: Buffer[] = [];
  let received = 0;
  let needed = 1;
  let headerBytes = Number.POSITIVE_INFINITY;
  // A connection that has sent only its header counts as unused, for draining and for the time limit on a head.
  Object.defineProperty(socket, 'bytesRead', {
    get: () => Math.max(0, Reflect.get(Socket.prototype, 'bytesRead', socket) - headerBytes),
  });
  // Health checks connect and disconnect without sending anything, which is not worth logging.
  const giveUp = (refused: Refusal) => (received === 0 ? socket.destroy() : refuse(refused));
  const onEnd = () => giveUp(refusal('bad-request', 'the connection ended within its PROXY header'));
  const onLate = () => giveUp(refusal('client-timeout', 'the PROXY header took too long'));
  const timer = setTimeout(onLate, LIMITS.headTime).unref();

  function onData(chunk: Buffer): void {
    chunks.push(chunk);
    received += chunk.length;
    if (received < needed) return;
    const bytes = Buffer.concat(chunks);
    const header = parseProxyHeader(bytes);
    if (header.kind === 'partial') needed = header.needed;
    else if (header.kind === 'invalid') refuse(refusal('bad-request', header.why));
    else {
      clearTimeout(timer);
      chunks.length = 0;
      headerBytes = header.length;
      if (header.client) nameClient(socket, header.client);
      socket.pause().off('data', onData).off('end', onEnd).unshift(bytes.subarray(header.length));
      proceed();
      // Only the HTTP parser needs the socket resumed. A TLS socket reads the buffered data itself, and would miss
      // flowing data.
      if (socket.listenerCount('data') > 0) socket.resume();
    }
  }

  socket.on('error', () => {}).on('close', () => clearTimeout(timer));
  socket.on('data', onData).on('end', onEnd);
}

function nameClient(socket: Socket, { address, port }: ProxiedClient): void {
  Object.defineProperties(socket, { remoteAddress: { value: address }, remotePort: { value: port } });
}
