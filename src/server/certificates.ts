import { X509Certificate } from 'node:crypto';
import { createSecureContext, DEFAULT_CIPHERS, type SecureContext, type SecureContextOptions } from 'node:tls';
import type { ListenerConfig } from '../config/config.ts';
import { describeCertificate, type ServedCertificate } from './served-certificate.ts';

const EC_SIGNATURES = 'ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512:ed25519:ed448';
const RSA_SIGNATURES = ['rsa_pss_rsae', 'rsa_pss_pss', 'rsa_pkcs1']
  .flatMap((scheme) => [256, 384, 512].map((bits) => `${scheme}_sha${bits}`))
  .join(':');

export interface Certificates {
  /** The options of the server's own context, which has the first certificate. */
  readonly fallback: SecureContextOptions;
  readonly served: readonly ServedCertificate[];
  /** Selects the first certificate that has exactly this name, or else the first whose wildcard covers it. */
  contextFor(serverName: string): SecureContext | undefined;
}

export function loadCertificates({ tls: configs = [], minTlsVersion = 'TLSv1.2' }: ListenerConfig): Certificates {
  const loaded = configs.map((config) => ({
    leaf: new X509Certificate(config.cert),
    context: createSecureContext(config),
  }));
  return {
    fallback: { ...configs[0], ...preferOtherKeys(loaded[0]?.leaf), minVersion: minTlsVersion },
    served: loaded.map(({ leaf }) => describeCertificate(leaf, 'file')),
    contextFor(serverName) {
      // checkHost throws on a NUL, and reads a leading dot as "any name below".
      if (!/^[\w-][\w.-]*$/.test(serverName)) return undefined;
      const name = serverName.replace(/\.$/, '');
      const find = (wildcards: boolean) =>
        loaded.find(({ leaf }) => leaf.checkHost(name, { wildcards, partialWildcards: false }));
      return (find(false) ?? find(true))?.context;
    },
  };
}

/**
 * A certificate chosen by SNI replaces the default one only if their keys have the same type. Otherwise OpenSSL keeps
 * both and picks by the order of algorithms, so the default certificate's algorithms must come last.
 */
function preferOtherKeys(first: X509Certificate | undefined): SecureContextOptions {
  return first?.publicKey.asymmetricKeyType?.startsWith('rsa')
    ? { sigalgs: `${EC_SIGNATURES}:${RSA_SIGNATURES}`, ciphers: `${DEFAULT_CIPHERS}:+aRSA` }
    : { sigalgs: `${RSA_SIGNATURES}:${EC_SIGNATURES}`, ciphers: `${DEFAULT_CIPHERS}:+aECDSA` };
}
