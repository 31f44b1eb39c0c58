import { X509Certificate } from 'node:crypto';
import type { Clock } from '../clock.ts';
import { isLetsEncrypt } from '../config/acme-names.ts';
import { formatTime } from '../config/certificate-dates.ts';
import type { AcmeConfig, Config } from '../config/config.ts';
import { isMapping } from '../config/report.ts';
import { messageOf } from '../errors.ts';
import { connectionFailure, type Finding, failure, ok, type Probe, warning } from '../probe.ts';
import { type Answer, send } from '../server/acme/transport.ts';
import { type AcmeStatus, readAcmeStatus } from './acme-status.ts';
import { judgeDates } from './certificates.ts';

/** Every ACME directory lists these resources (RFC 8555 section 7.1.1). */
const RESOURCES = ['newNonce', 'newAccount', 'newOrder'];
/** RFC 2606 reserves these names. Only `doctor` reports them: `check` accepts them, because the examples use them. */
const RESERVED_NAME = /(?:^|\.)(?:test|example|invalid|example\.(?:com|net|org))$/;
const DIRECTORY_CURE = "set acme.directory to the address of the authority's ACME directory";
const TRUST_CURE = "name the authority of the directory's own certificate in acme.caFile";

/** These probes make one GET request and read the store: no account is made, and nothing is ordered. */
export function acmeProbes({ acme, state }: Config, clock: Clock): Probe[] {
  if (acme === undefined) return [];
  // The query is left out of the report, because it may hold a secret.
  const subject = acme.directory.replace(/\?.*/, '');
  let stored: Promise<AcmeStatus[]> | undefined;
  async function tryName(name: string, index: number, { directory, ...rest }: AcmeConfig): Promise<Finding[]> {
    if (isLetsEncrypt(directory) && RESERVED_NAME.test(name))
      return [failure("Let's Encrypt serves no name that is reserved for examples", 'use a name that you own')];
    stored ??= readAcmeStatus(state, { directory, ...rest });
    return stored.then(
      (statuses) => judgeStatus(statuses[index], clock()),
      (error: unknown) => [failure(`the store cannot be read: ${messageOf(error)}`, 'see the line about the store')],
    );
  }
  return [
    { kind: 'acme', subject, run: async (signal) => [await tryDirectory(acme, signal)] },
    ...acme.names.map((name, index) => ({ kind: 'certificate', subject: name, run: () => tryName(name, index, acme) })),
  ];
}

function judgeStatus({ cert, failure: last }: Partial<AcmeStatus> = {}, now: number): Finding[] {
  const dates = cert && judgeDates(new X509Certificate(cert), now, 'keep the gateway running, so that it renews it');
  if (last === undefined)
    return [dates || warning('none has been issued yet', 'start the gateway, which orders it, and run doctor again')];
  const next = last.retryAt > now ? `at ${formatTime(last.retryAt)}` : 'due';
  const message = `the last attempt failed at ${formatTime(last.at)}, and the next is ${next}: ${last.detail}`;
  if (!dates) return [failure(`none has been issued; ${message}`, last.cure)];
  return [dates, warning(message, last.cure)];
}

/** Uses the gateway's own transport, so that doctor and the gateway trust the same authorities. */
async function tryDirectory(acme: AcmeConfig, signal: AbortSignal): Promise<Finding> {
  let answer: Answer;
  try {
    answer = await send(acme, { url: acme.directory, method: 'GET' }, signal);
  } catch (error) {
    if (messageOf(error).includes('too large')) return failure('its answer is no ACME directory', DIRECTORY_CURE);
    return connectionFailure(error, TRUST_CURE);
  }
  const { status, data } = answer;
  const isBusy = status === 429 || status >= 500;
  if (status !== 200)
    return failure(`the authority answers ${status}`, isBusy ? 'wait until it is back' : DIRECTORY_CURE);
  if (!isMapping(data) || !RESOURCES.every((resource) => typeof data[resource] === 'string'))
    return failure('its answer is no ACME directory', DIRECTORY_CURE);
  if (isMapping(data.meta) && data.meta.externalAccountRequired === true)
    return failure(
      'the authority requires an external account binding, which ticketgate does not have',
      'choose another authority, or use certificate files',
    );
  return ok(`the authority answers${acme.directory.startsWith('https:') ? ', and its certificate is trusted' : ''}`);
}
