import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import type { SecureContext } from 'node:tls';
import type { UpstreamConfig } from '../../config/upstream-config.ts';
import { withoutBrackets } from '../../http/hosts.ts';
import { socketPathOf } from '../../http/unix-socket.ts';
import { LIMITS } from '../../limits.ts';
import { UpstreamError } from './transport.ts';

export interface ConnectOptions {
  readonly onread?: OnReadOpts;
  /** The protocol that is offered in the TLS handshake. */
  readonly protocol?: 'http/1.1' | 'h2';
}

/**
 * Opens a connection to one server. Nothing may be written before `onReady`, because only then has the server's
 * certificate been verified. A failure is reported as the socket's `error` event.
 */
export type Connector = (options: ConnectOptions, onReady: () => void) => Socket;

type Trust = Pick<UpstreamConfig, 'ca' | 'serverName' | 'fingerprint'>;

const TCP_KEEP_ALIVE_MS = 60_000;

export function createConnector(url: string, trust: Trust): Connector {
  const open = openerFor(url, trust);
  return (options, onReady) => {
    let isWaiting = true;
    const socket = open(options, () => {
      isWaiting = false;
      clearTimeout(timer);
      socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS);
      onReady();
    });
    const late = () => socket.destroy(new UpstreamError('timeout', `no connection within ${LIMITS.connectTime} ms`));
    // setImmediate lets the event loop handle pending I/O first. Otherwise a connection that succeeded during a long
    // pause of this process would time out.
    const timer = setTimeout(() => setImmediate(() => isWaiting && late()), LIMITS.connectTime).unref();
    return socket.once('close', () => clearTimeout(timer));
  };
}

function openerFor(url: string, trust: Trust): Connector {
  const path = socketPathOf(url);
  if (path !== undefined) return ({ onread }, onReady) => connect({ path, onread }, onReady);
  const { protocol, hostname, port } = new URL(url);
  const host = withoutBrackets(hostname);
  if (protocol === 'https:') return tlsOpener(host, Number(port || 443), trust);
  return ({ onread }, onReady) => connect({ host, port: Number(port || 80), onread }, onReady);
}

function tlsOpener(host: string, port: number, { ca, serverName = host, fingerprint }: Trust): Connector {
  // The module is loaded here, so that a site without TLS starts without it.
  const tls = process.getBuiltinModule('node:tls');
  let secureContext: SecureContext | undefined;
  let session: Buffer | undefined;

  return ({ onread, protocol = 'http/1.1' }, onReady) => {
    secureContext ??= tls.createSecureContext({ ca });
    const options = {
      host,
      port,
      onread,
      secureContext,
      session,
      // SNI cannot carry an IP address.
      servername: isIP(serverName) ? undefined : serverName,
      ALPNProtocols: [protocol],
      rejectUnauthorized: fingerprint === undefined,
    };
    const socket = tls.connect(
      { ...options, checkServerIdentity: (_, certificate) => tls.checkServerIdentity(serverName, certificate) },
      () => {
        if (fingerprint === undefined) return onReady();
        const shown = socket.getPeerCertificate().fingerprint256?.replaceAll(':', '').toLowerCase();
        if (shown !== undefined && fingerprint.includes(shown)) return onReady();
        socket.destroy(new Error(`the certificate is not the pinned one: its fingerprint is sha256:${shown}`));
      },
    );
    // A resumed TLS session presents no certificate, so a server with a pinned fingerprint gets a
    // full handshake each time.
    if (fingerprint !== undefined) return socket;
    socket.on('error', () => {
      session = undefined;
    });
    return socket.on('session', (ticket) => {
      session = ticket;
    });
  };
}
