import { codeOf, messageOf } from './errors.ts';

/** One line of `ticketgate doctor`. No part of it may hold a secret. */
export type Finding =
  | { readonly status: 'ok'; readonly message: string; readonly cure?: undefined }
  | { readonly status: 'warning' | 'failure'; readonly message: string; readonly cure: string };

/** Tests one thing that a configuration relies on. It changes nothing, and contacts only what the gateway would. */
export interface Probe {
  /** What is probed, such as `upstream`. Programs that read the JSON output may rely on it. */
  readonly kind: string;
  /** Which one of that kind is probed, such as a server's address. */
  readonly subject: string;
  /** The probe's own time limit in milliseconds, where the default does not fit. */
  readonly timeout?: number;
  /** `signal` is aborted when the probe has ended or its time is up. What it throws is reported as a failure. */
  run(signal: AbortSignal): Finding[] | Promise<Finding[]>;
}

export const ok = (message: string): Finding => ({ status: 'ok', message });
export const warning = (message: string, cure: string): Finding => ({ status: 'warning', message, cure });
export const failure = (message: string, cure: string): Finding => ({ status: 'failure', message, cure });

export const UNREACHABLE_CURE = 'start it, or correct its address or the firewall';

/** Explains why a connection failed. `trustCure` is the advice for a certificate that is not trusted. */
export function connectionFailure(error: unknown, trustCure: string): Finding {
  // Where a name has several addresses, Node's error has a code and no message.
  const said = messageOf(error).trim() || (codeOf(error) ?? 'no answer');
  if (/certificate has expired/.test(said)) return failure(said, "renew the server's certificate");
  if (/certificate/.test(said)) return failure(said, trustCure);
  if (/SSL routines|before secure TLS/.test(said))
    return failure('the TLS handshake failed', 'check that the server speaks TLS on this port');
  if (/ENOTFOUND|EAI_AGAIN/.test(said)) return failure(said, 'correct the host name, or its DNS record');
  if (said.includes('EACCES')) return failure(said, "let the gateway's user connect to it");
  return failure(said, UNREACHABLE_CURE);
}
