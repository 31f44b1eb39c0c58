import { createSecureContext, type SecureContext, type TLSSocket, type TlsOptions } from 'node:tls';
import type { AutomaticCertificates } from './automatic-certificates.ts';

const CHALLENGE_PROTOCOL = 'acme-tls/1';

/**
 * The handshake of a listener with `tls: auto`, which also answers TLS-ALPN-01 (RFC 8737). It fails for a name without a
 * certificate. `protocols` are the ALPN protocols for ordinary clients, in order of preference.
 */
export function automaticHandshake(
  certificates: AutomaticCertificates,
  protocols: readonly string[],
): Pick<TlsOptions, 'SNICallback' | 'ALPNCallback'> {
  const contexts = new WeakMap<object, SecureContext>();
  function challengeFor(name: string): SecureContext | undefined {
    const challenge = certificates.challenges.get(name);
    if (challenge?.type !== 'tls-alpn-01') return undefined;
    try {
      const context = contexts.get(challenge) ?? createSecureContext({ cert: challenge.cert, key: challenge.key });
      contexts.set(challenge, context);
      return context;
    } catch {
      // An exception in one of these callbacks would end the process.
      return undefined;
    }
  }

  const validators = new WeakSet<TLSSocket>();
  return {
    // OpenSSL calls this before SNICallback only in TLS 1.3. In TLS 1.2, it has already chosen the certificate.
    ALPNCallback(this: TLSSocket, { protocols: offered }) {
      const ordinary = protocols.find((protocol) => offered.includes(protocol));
      if (ordinary || !offered.includes(CHALLENGE_PROTOCOL) || this.getProtocol() !== 'TLSv1.3') return ordinary;
      validators.add(this);
      return CHALLENGE_PROTOCOL;
    },
    SNICallback(this: TLSSocket, serverName, done) {
      const name = serverName.toLowerCase().replace(/\.$/, '');
      const isValidator = validators.has(this);
      const answer = (): void => done(null, isValidator ? challengeFor(name) : certificates.contextFor(name));
      if (isValidator || certificates.mayHaveArrived(name)) certificates.catchUp().then(answer);
      else answer();
    },
  };
}
