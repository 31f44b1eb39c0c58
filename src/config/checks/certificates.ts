import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { messageOf } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { readText } from '../files.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { expectReadable } from './files.ts';

interface PemFile {
  readonly at: KeyPath;
  readonly file: string;
  readonly text: string;
}

export function checkCertificates(partial: PartialConfig, report: Report): void {
  const read = (written: string | undefined, at: KeyPath): PemFile | undefined => {
    if (written === undefined) return undefined;
    const file = resolve(partial.baseDir, written);
    return expectReadable(file, LIMITS.referencedFileBytes, at, report)
      ? { at, file, text: readText(file).text }
      : undefined;
  };
  for (const { at, value } of partial.listen) {
    for (const [index, { cert, key }] of value.tls?.entries() ?? []) {
      const where = [...at, 'tls', index];
      checkPair(read(cert, [...where, 'cert']), read(key, [...where, 'key']), report);
    }
  }
  for (const { at, value } of [...partial.upstreams.values(), partial.redis, partial.mail]) {
    const authorities = read(value.caFile, [...at, 'caFile']);
    if (authorities) parseCertificate(authorities, report);
  }
}

function checkPair(cert: PemFile | undefined, key: PemFile | undefined, report: Report): void {
  const leaf = cert && parseCertificate(cert, report);
  const privateKey = key && parseKey(key, report);
  if (!cert || !leaf) return;
  // Only warnings: the other names of a listener must go on being served.
  if (Date.parse(leaf.validTo) < Date.now())
    report.warn('certificate-dates', cert.at, `expired on ${leaf.validTo}; renew it`);
  if (Date.parse(leaf.validFrom) > Date.now())
    report.warn('certificate-dates', cert.at, `is not valid before ${leaf.validFrom}`);
  if (!key || !privateKey) return;
  if (!leaf.checkPrivateKey(privateKey)) {
    report.error(key.at, `"${key.file}" is not the key of the first certificate in cert`);
    return;
  }
  try {
    createSecureContext({ cert: cert.text, key: key.text });
  } catch (error) {
    report.error(cert.at, `OpenSSL cannot use "${cert.file}": ${messageOf(error)}`);
  }
}

function parseCertificate({ at, file, text }: PemFile, report: Report): X509Certificate | undefined {
  try {
    return new X509Certificate(text);
  } catch {
    report.error(at, `"${file}" holds no valid certificate in PEM form`);
    return undefined;
  }
}

function parseKey({ at, file, text }: PemFile, report: Report): KeyObject | undefined {
  if (/^(?:-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text)) {
    report.error(at, `"${file}" is encrypted; openssl pkey -in OLD -out NEW writes it without the passphrase`);
    return undefined;
  }
  try {
    return createPrivateKey(text);
  } catch {
    report.error(at, `"${file}" holds no valid private key in PEM form`);
    return undefined;
  }
}
