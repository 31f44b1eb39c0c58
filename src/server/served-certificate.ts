import type { X509Certificate } from 'node:crypto';
import { type Validity, validityOf } from '../config/certificate-dates.ts';

/** What the metric and the log say of a certificate. It is plain data, so that a worker can send it. */
export interface ServedCertificate extends Validity {
  readonly source: 'file' | 'acme';
  /** The certificate's host names and addresses, or else its subject. */
  readonly names: readonly string[];
  readonly fingerprint: string;
}

export function describeCertificate(leaf: X509Certificate, source: ServedCertificate['source']): ServedCertificate {
  // Node puts a name that has a comma, or any other odd character, in quotes.
  const entries = leaf.subjectAltName?.matchAll(/(?:^|, )(?:DNS|IP Address):([^",]+)/g) ?? [];
  const names = [...entries].flatMap(([, name]) => name ?? []);
  // The subject is undefined where it is empty, whatever its type says.
  const subject = /^CN=(.*)/m.exec(leaf.subject)?.[1] ?? leaf.subject?.replaceAll('\n', ', ') ?? '';
  return { source, names: names.length > 0 ? names : [subject], fingerprint: leaf.fingerprint256, ...validityOf(leaf) };
}
