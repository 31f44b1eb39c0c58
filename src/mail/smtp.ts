import { promisify } from 'node:util';
import MailComposer from 'nodemailer/lib/mail-composer';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import type { MailConfig } from '../config/config.ts';
import { messageOf } from '../errors.ts';
import type { Failure, Message } from './message.ts';

const MAX_CAUSE_LENGTH = 300;

/** Hands one message to the server, on a connection of its own. Undefined if the server has accepted it. */
export async function send(config: MailConfig, message: Message, signal: AbortSignal): Promise<Failure | undefined> {
  const { host, port, tls, ca } = config;
  const connection = new SMTPConnection({
    host,
    port,
    secure: tls === 'implicit',
    requireTLS: tls === 'required',
    ignoreTLS: tls === 'off',
    tls: { ca, rejectUnauthorized: true },
    allowInternalNetworkInterfaces: true,
    socketCloseTimeout: 0,
  });
  let abort = (): void => {};
  const broken = new Promise<never>((_, reject) => {
    abort = () => reject(signal.reason);
    connection.on('error', reject).on('end', () => reject(new Error('the server has closed the connection')));
  });
  signal.addEventListener('abort', abort);
  if (signal.aborted) abort();
  try {
    await Promise.race([broken, converse(connection, config, message)]);
    connection.quit();
    return undefined;
  } catch (error) {
    return failureOf(error);
  } finally {
    signal.removeEventListener('abort', abort);
    connection.close();
  }
}

async function converse(connection: SMTPConnection, { from, login }: MailConfig, message: Message): Promise<void> {
  const { to, subject, text, language } = message;
  // RFC 3834 section 5: no out-of-office reply, which would quote the link.
  const headers = { 'Auto-Submitted': 'auto-generated', 'Content-Language': language };
  const composed = new MailComposer({ from, to: { name: '', address: to }, subject, text, headers }).compile();
  await promisify(connection.connect.bind(connection))();
  if (login) await promisify(connection.login.bind(connection))({ user: login.user, pass: login.password });
  await promisify(connection.send.bind(connection))(composed.getEnvelope(), composed.createReadStream());
}

function failureOf(error: unknown): Failure {
  const field = (name: string): unknown => (error instanceof Error ? Reflect.get(error, name) : undefined);
  const status = Number(field('responseCode'));
  // A server may quote what it has refused, and that is a password or a link in these two steps.
  const answer = status ? ` with ${status}` : '';
  if (field('code') === 'EAUTH') return { cause: `the server has refused the user or the password${answer}` };
  const isFinal = status >= 500 && (field('command') === 'RCPT TO' || field('command') === 'DATA');
  if (field('code') === 'EMESSAGE' || field('command') === 'DATA')
    return { cause: `the server has refused the message${answer}`, isFinal };
  const cause = messageOf(error).replace(/\p{Cc}+/gu, ' ');
  return { cause: cause.slice(0, MAX_CAUSE_LENGTH), isFinal };
}
