import { X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { validityOf } from '../../config/certificate-dates.ts';
import type { AcmeConfig, StateConfig } from '../../config/config.ts';
import { type AcmeStatus, readAcmeStatus } from '../../doctor/acme-status.ts';
import { readableTime, say } from '../output.ts';

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 5000;

function progressOf({ name, cert, failure }: AcmeStatus, authority: string): { text: string; isFinal: boolean } {
  const validTo = cert === undefined ? 0 : validityOf(new X509Certificate(cert)).validTo;
  if (validTo > Date.now()) {
    const text = `The certificate for ${name} is ready. It is valid until ${readableTime(validTo)}, and is renewed in time.`;
    return { text, isFinal: true };
  }
  const text = failure
    ? `There is no certificate for ${name}: ${failure.detail.replace(/\.$/, '')}. To fix that, ${failure.cure}. ` +
      `The next attempt is at ${readableTime(failure.retryAt)}.`
    : `Asking ${authority} for a certificate for ${name}. The site opens once that is there.`;
  return { text, isFinal: false };
}

/**
 * Prints the progress of the certificate orders until every name has a certificate. It polls the store, because any
 * worker or node may be the one that places an order.
 */
export async function reportCertificateProgress(state: StateConfig, acme: AcmeConfig): Promise<void> {
  const told = new Map<string, string>();
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 1.1, LONGEST_PAUSE_MS)) {
    // A failure is ignored here, because the gateway already logs an outage of its store.
    const statuses = await readAcmeStatus(state, acme).catch(() => []);
    let ready = 0;
    for (const status of statuses) {
      const { text, isFinal } = progressOf(status, new URL(acme.directory).host);
      if (told.get(status.name) !== text) say(text);
      told.set(status.name, text);
      if (isFinal) ready++;
    }
    if (ready === acme.names.length) return;
    await sleep(pause, undefined, { ref: false });
  }
}
