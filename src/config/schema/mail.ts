import { isLoopbackHost, withoutBrackets } from '../../http/hosts.ts';
import { isMailAddress } from '../../text/mail-address.ts';
import type { MailConfig } from '../config.ts';
import { invalid, label, parsedBy, section, text, writtenUrl } from '../values.ts';

/** The password ends at the last `@`, so it may itself contain that character. */
const MAIL_URL = /^(smtps?):\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?\/?$/;
const MAX_URL_LENGTH = 4096;

/** A text with a broken %-escape was evidently not encoded, so it is used as it is. */
function decoded(written: string): string {
  try {
    return decodeURIComponent(written);
  } catch {
    return written;
  }
}

/** The messages never repeat the URL, which may hold a password. */
function parseMailUrl(written: string): Pick<MailConfig, 'host' | 'port' | 'tls' | 'login'> {
  const [, scheme, user, password, host, port] = (written.length <= MAX_URL_LENGTH && MAIL_URL.exec(written)) || [];
  if (host === undefined)
    invalid('must be a URL such as smtps://USER:PASSWORD@mail.example.test, with no path; escape / ? # in a password');
  if (port !== undefined && (Number(port) < 1 || Number(port) > 65_535)) invalid('must have a port from 1 to 65535');
  if (user !== undefined && !(user && password)) invalid('must have both a user and a password, or neither');
  const login = user && password ? { user: decoded(user), password: decoded(password) } : undefined;
  const server = { host: withoutBrackets(host), login };
  if (scheme === 'smtps') return { ...server, port: Number(port ?? 465), tls: 'implicit' };
  const tls = login && !isLoopbackHost(host) ? 'required' : 'if-offered';
  return { ...server, port: Number(port ?? (login ? 587 : 25)), tls };
}

function parseSender(written: string): MailConfig['from'] {
  const [, name = '', address = written] = /^([^<>]*)<([^<>]*)>$/.exec(written) ?? [];
  if (!isMailAddress(address)) invalid('must be one address, as in gate@example.test or Example <gate@example.test>');
  return { name: name.trim().replace(/^"(.*)"$/, '$1'), address };
}

export const mail = section({
  url: writtenUrl
    .transform(parsedBy(parseMailUrl))
    .describe('smtp://[USER:PASSWORD@]HOST[:PORT] with STARTTLS, or smtps:// for TLS from the start.'),
  from: label.transform(parsedBy(parseSender)).describe("The sender's address, with or without a name before it."),
  caFile: text.optional().describe("A PEM file with the mail server's authorities, in place of Node's."),
});
