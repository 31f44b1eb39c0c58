import type { Config, MailConfig } from '../config/config.ts';
import { isLoopbackHost } from '../http/hosts.ts';
import { formatListenAddress } from '../http/listen.ts';
import { connectionFailure, type Finding, failure, ok, type Probe, UNREACHABLE_CURE, warning } from '../probe.ts';

const TIMEOUT_MS = 10_000;

export function mailProbes({ mail }: Config): Probe[] {
  if (mail === undefined) return [];
  const subject = formatListenAddress({ host: mail.host, port: mail.port });
  // The probe's own timeout must expire before the general one, because its message gives better advice.
  return [{ kind: 'mail', subject, timeout: 2 * TIMEOUT_MS, run: async () => [await tryServer(mail)] }];
}

export async function tryServer(mail: MailConfig, deadline = AbortSignal.timeout(TIMEOUT_MS)): Promise<Finding> {
  const outcome = await (await import('../mail/smtp.ts')).signIn(mail, deadline);
  if ('cause' in outcome) {
    const { cause, cure } = outcome;
    if (deadline.aborted) {
      const otherScheme = mail.tls === 'implicit' ? '' : '; if its port begins with TLS, write smtps:// in mail.url';
      return failure(`no answer within ${TIMEOUT_MS} ms`, UNREACHABLE_CURE + otherScheme);
    }
    if (cure) return failure(cause, cure);
    return connectionFailure(new Error(cause), "write the name that is in the server's certificate in mail.url");
  }
  if (!outcome.isEncrypted && !isLoopbackHost(mail.host))
    return warning(
      'it offers no STARTTLS, so links that set passwords would cross the network in clear',
      'turn TLS on at the server, or write smtps:// in mail.url',
    );
  const how = outcome.isEncrypted ? 'over TLS' : 'without TLS';
  return ok(`answers ${how}${mail.login ? ', and accepts the user and the password' : ''}; no mail was sent`);
}
