import type { ServerOptions } from 'node:http';
import { createServer, type Server } from 'node:https';
import type { TLSSocket, TlsOptions } from 'node:tls';
import type { ListenerConfig } from '../config/config.ts';
import { LIMITS } from '../limits.ts';
import { loadCertificates } from './certificates.ts';
import type { ServedCertificate } from './served-certificate.ts';

const PROTOCOLS = ['h2', 'http/1.1', 'http/1.0'];

/** Supplies certificates to a listener that has no certificate files. */
export interface CertificateSource {
  handshake(protocols: readonly string[]): Pick<TlsOptions, 'SNICallback' | 'ALPNCallback'>;
  served(): readonly ServedCertificate[];
}

export interface TlsServer {
  readonly server: Server;
  /** New connections get these certificates. If one cannot be loaded, it throws and the old ones stay. */
  renew(config: ListenerConfig): void;
  /**
   * Lists every certificate that a client may get, from any source. The expiry metric and the expiry warnings use this
   * list.
   */
  certificates(): readonly ServedCertificate[];
}

/**
 * Creates an HTTPS server that passes HTTP/2 connections to `acceptHttp2`. node:http2's `allowHTTP1` would ignore
 * `options`.
 */
export function createTlsServer(
  options: ServerOptions,
  config: ListenerConfig,
  acceptHttp2: (socket: TLSSocket) => void,
  source?: CertificateSource,
): TlsServer {
  let certificates = loadCertificates(config);
  const fromFiles: TlsOptions = {
    ALPNProtocols: PROTOCOLS,
    SNICallback: (name, done) => done(null, certificates.contextFor(name)),
  };
  const server = createServer({
    ...options,
    ...certificates.fallback,
    ...(source?.handshake(PROTOCOLS) ?? fromFiles),
    handshakeTimeout: LIMITS.headTime,
  });
  const http1Listeners = server.listeners('secureConnection');
  server.removeAllListeners('secureConnection').on('secureConnection', (socket: TLSSocket) => {
    if (socket.alpnProtocol === 'h2') acceptHttp2(socket);
    // An authority that validates TLS-ALPN-01 needs only the handshake.
    else if (socket.alpnProtocol && !PROTOCOLS.includes(socket.alpnProtocol)) socket.destroySoon();
    else for (const listener of http1Listeners) listener.call(server, socket);
  });
  return {
    server,
    renew(renewed) {
      const loaded = loadCertificates(renewed);
      server.setSecureContext(loaded.fallback);
      certificates = loaded;
    },
    certificates: () => source?.served() ?? certificates.served,
  };
}
