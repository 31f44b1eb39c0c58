import type { X509Certificate } from 'node:crypto';
import { resolve } from 'node:path';
import { LIMITS } from '../../limits.ts';
import { dateProblemOf, validityOf } from '../certificate-dates.ts';
import { inspectPair, type PemFile, parseCertificate } from '../certificate-pair.ts';
import { readText } from '../files.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { expectReadable } from './files.ts';

interface NamedFile extends PemFile {
  readonly at: KeyPath;
}

export function checkCertificates(partial: PartialConfig, report: Report): void {
  const refuse = ({ at }: NamedFile, message: string): void => report.error(at, message);
  const read = (written: string | undefined, at: KeyPath): NamedFile | undefined => {
    if (written === undefined) return undefined;
    const file = resolve(partial.baseDir, written);
    return expectReadable(file, LIMITS.referencedFileBytes, at, report)
      ? { at, file, text: readText(file).text }
      : undefined;
  };
  for (const { at, value } of partial.listen) {
    if (value.tls === 'auto') continue;
    for (const [index, { cert, key }] of value.tls?.entries() ?? []) {
      const where = [...at, 'tls', index];
      const leaf = inspectPair(read(cert, [...where, 'cert']), read(key, [...where, 'key']), refuse);
      if (leaf) checkDates(leaf, [...where, 'cert'], report);
    }
  }
  for (const { at, value } of [...partial.upstreams.values(), partial.redis, partial.mail, partial.acme]) {
    const authorities = read(value.caFile, [...at, 'caFile']);
    if (authorities) parseCertificate(authorities, refuse);
  }
}

function checkDates(leaf: X509Certificate, at: KeyPath, report: Report): void {
  const problem = dateProblemOf(validityOf(leaf), Date.now());
  const cure = problem?.kind === 'not-yet-valid' ? "correct this machine's clock, or wait" : 'renew it';
  // This is only a warning, because the listener's other names must still be served.
  if (problem) report.warn('certificate-dates', at, `${problem.message}; ${cure}`);
}
