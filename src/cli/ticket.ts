import { suggest } from '../config/suggest.ts';
import { TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { JWT_KEY_BYTES } from '../limits.ts';
import { issueTicket } from '../schemes/ticket/hand-off/issue.ts';

interface TicketOptions {
  readonly config: string;
  readonly ticket: string;
  readonly user: string;
  readonly format?: 'jwt' | 'crypt';
}

/** Prints a hand-off made with the first of the ticket's keys that suits the format. */
export async function ticket({ config: file, ticket: name, user, format: chosen }: TicketOptions): Promise<void> {
  const { tickets } = loadConfig(file).config;
  const found = tickets.get(name);
  if (found === undefined) {
    const advice = tickets.size === 0 ? 'it has no tickets' : suggest(name, [...tickets.keys()]);
    throw new TicketgateError('unknown-ticket', `${file} has no ticket "${name}"; ${advice}`);
  }
  const { cookie, keys, formats } = found;
  const format = chosen ?? formats[0] ?? 'jwt';
  const key = keys.find((key) => format === 'crypt' || Buffer.byteLength(key) >= JWT_KEY_BYTES) ?? keys[0];
  if (key === undefined) {
    throw new TicketgateError('no-ticket-key', `The ticket "${name}" has no keys; "ticketgate keygen" makes one.`);
  }
  if (!formats.includes(format)) {
    throw new TicketgateError('ticket-format', `The ticket "${name}" does not have ${format} in its formats.`);
  }
  process.stdout.write(`${await issueTicket({ key, user, cookie, format })}\n`);
}
