import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../errors.ts';

export interface PemFile {
  readonly file: string;
  readonly text: string;
}

/** A callback that gets the reason why a file cannot be used. The message names the file, and never quotes its content. */
type Refuse<File> = (pem: File, message: string) => void;

/**
 * Reports everything that keeps a certificate and its key from being served. Returns the certificate, if there is one.
 */
export function inspectPair<File extends PemFile>(
  cert: File | undefined,
  key: File | undefined,
  refuse: Refuse<File>,
): X509Certificate | undefined {
  const leaf = cert && parseCertificate(cert, refuse);
  const privateKey = key && parseKey(key, refuse);
  if (!cert || !leaf || !key || !privateKey) return leaf;
  if (!leaf.checkPrivateKey(privateKey)) {
    refuse(key, `"${key.file}" is not the key of the first certificate in cert`);
    return leaf;
  }
  try {
    createSecureContext({ cert: cert.text, key: key.text });
  } catch (error) {
    refuse(cert, `OpenSSL cannot use "${cert.file}": ${messageOf(error)}`);
  }
  return leaf;
}

export function parseCertificate<File extends PemFile>(pem: File, refuse: Refuse<File>): X509Certificate | undefined {
  try {
    return new X509Certificate(pem.text);
  } catch {
    refuse(pem, `"${pem.file}" holds no valid certificate in PEM form`);
    return undefined;
  }
}

function parseKey<File extends PemFile>(pem: File, refuse: Refuse<File>): KeyObject | undefined {
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(pem.text)) {
    refuse(pem, `"${pem.file}" is encrypted; openssl pkey -in OLD -out NEW writes it without the passphrase`);
    return undefined;
  }
  try {
    return createPrivateKey(pem.text);
  } catch {
    refuse(pem, `"${pem.file}" holds no valid private key in PEM form`);
    return undefined;
  }
}
