import { once } from 'node:events';
import { connect } from 'node:net';
import { promisify } from 'node:util';
import MailComposer from 'nodemailer/lib/mail-composer';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import type { MailConfig } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import { isLoopbackHost } from '../http/hosts.ts';
import type { Failure, Message } from './message.ts';

const MAX_CAUSE_LENGTH = 300;

type ExplainedFailure = Failure & { readonly cure?: string };

/** Sends one message over a new connection. Returns undefined if the server has accepted it. */
export async function send(config: MailConfig, message: Message, signal: AbortSignal): Promise<Failure | undefined> {
  const outcome = await signIn(config, signal, (connection) => handOver(connection, config, message));
  if (!('cause' in outcome)) return undefined;
  const { cause, cure, isFinal } = outcome;
  return { cause: cure ? `${cause}; ${cure}` : cause, isFinal };
}

/** Connects, starts TLS and authenticates as configured. Then it runs `use`, if that is given, and sends QUIT. */
export async function signIn(
  config: MailConfig,
  signal: AbortSignal,
  use?: (connection: SMTPConnection) => Promise<void>,
): Promise<{ readonly isEncrypted: boolean } | ExplainedFailure> {
  const { host, port, tls, ca } = config;
  // The socket is opened here, because nodemailer asks DNS before the hosts file and might resolve `localhost` wrongly.
  const socket = connect({ host, port });
  // Any certificate is accepted from a loopback server if TLS is optional, because the mail would also be sent without TLS.
  const takesAnyCertificate = tls === 'if-offered' && ca === undefined && isLoopbackHost(host);
  const connection = new SMTPConnection({
    connection: socket,
    host,
    port,
    secure: tls === 'implicit',
    requireTLS: tls === 'required',
    tls: { ca, rejectUnauthorized: !takesAnyCertificate },
    socketCloseTimeout: 0,
  });
  let abort = (): void => {};
  const broken = new Promise<never>((_, reject) => {
    abort = () => reject(signal.reason);
    socket.on('error', reject);
    connection.on('error', reject).on('end', () => reject(new Error('the server has closed the connection')));
  });
  signal.addEventListener('abort', abort);
  if (signal.aborted) abort();
  try {
    await Promise.race([broken, once(socket, 'connect')]);
    await Promise.race([broken, greet(connection, config).then(() => use?.(connection))]);
    connection.quit();
    return { isEncrypted: connection.secure };
  } catch (error) {
    socket.destroy();
    return failureOf(error);
  } finally {
    signal.removeEventListener('abort', abort);
    connection.close();
  }
}

async function greet(connection: SMTPConnection, { login }: MailConfig): Promise<void> {
  await promisify(connection.connect.bind(connection))();
  if (login) await promisify(connection.login.bind(connection))({ user: login.user, pass: login.password });
}

async function handOver(connection: SMTPConnection, { from }: MailConfig, message: Message): Promise<void> {
  const { to, subject, text, language } = message;
  // Auto-Submitted prevents out-of-office replies, which would quote the link (RFC 3834 section 5).
  const headers = { 'Auto-Submitted': 'auto-generated', 'Content-Language': language };
  const composed = new MailComposer({ from, to: { name: '', address: to }, subject, text, headers }).compile();
  await promisify(connection.send.bind(connection))(composed.getEnvelope(), composed.createReadStream());
}

function failureOf(error: unknown): ExplainedFailure {
  const field = (name: string): unknown => (error instanceof Error ? Reflect.get(error, name) : undefined);
  const status = Number(field('responseCode'));
  // For AUTH and DATA, only the status is reported, because the server's text may quote the password or the link.
  const answer = status ? ` with ${status}` : '';
  if (field('code') === 'EAUTH')
    return { cause: `the server has refused the user or the password${answer}`, cure: 'correct them in mail.url' };
  const isFinal = status >= 500 && (field('command') === 'RCPT TO' || field('command') === 'DATA');
  if (field('code') === 'EMESSAGE' || field('command') === 'DATA')
    return { cause: `the server has refused the message${answer}`, isFinal };
  // If the host has several addresses, the connection fails with an AggregateError, which has no message of its own.
  const text = messageOf(error instanceof AggregateError ? error.errors[0] : error);
  if (/wrong version number|packet length too long/.test(text))
    return { cause: 'the server does not begin with TLS', cure: 'write smtp:// in mail.url, or give its port for TLS' };
  const cause = text.replace(/\p{Cc}+/gu, ' ').slice(0, MAX_CAUSE_LENGTH);
  if (status === 530) return { cause, cure: 'put USER:PASSWORD@ before the host in mail.url' };
  if (/self.signed|unable to (verify|get local issuer)/.test(text))
    return { cause, cure: "name the server's authority in mail.caFile" };
  if (field('command') === 'STARTTLS' && status)
    return { cause, cure: 'turn STARTTLS on at the server, or write smtps:// in mail.url with its port for TLS' };
  return { cause, isFinal };
}
