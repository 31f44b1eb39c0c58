import { TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { isMailAddress } from '../../text/mail-address.ts';
import type { PersonDetails } from './person.ts';

/** Matches control characters, line breaks, bidirectional overrides, and the mark for bytes that were not UTF-8. */
const NOT_TEXT = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069\ufffd]/u;

/** Throws a TicketgateError `bad-name` or `bad-email`. The file's editor checks the groups. */
export function cleanDetails(details: PersonDetails): PersonDetails {
  const [name, email] = [details.name, details.email].map((text) => text?.trim().normalize('NFC'));
  if (name && Buffer.byteLength(name) > LIMITS.fullNameBytes)
    throw new TicketgateError('bad-name', `A full name may have ${LIMITS.fullNameBytes} bytes.`);
  if (name && NOT_TEXT.test(name))
    throw new TicketgateError('bad-name', 'The full name holds a control character, or bytes that are not UTF-8.');
  if (email && Buffer.byteLength(email) > LIMITS.emailBytes)
    throw new TicketgateError('bad-email', `An e-mail address may have ${LIMITS.emailBytes} bytes.`);
  if (email && !isMailAddress(email))
    throw new TicketgateError('bad-email', 'That is not one e-mail address. Write it like ann@example.test.');
  return { groups: details.groups && [...new Set(details.groups.map((group) => group.normalize('NFC')))], name, email };
}

/** Describes a change for the `detail` of an event. */
export function describeDetails({ groups, name, email }: PersonDetails): string | undefined {
  const parts = Object.entries({ email, groups: groups?.join(','), name }).filter(([, value]) => value !== undefined);
  return parts.map(([key, value]) => `${key}=${value}`).join(' ') || undefined;
}
