import type { Backend } from '../../backends/backend.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import { TicketgateError } from '../../errors.ts';
import type { AccountName } from '../people/person.ts';
import type { Source } from '../sources.ts';

/** The tickets whose login page takes the accounts of a source. */
export function ticketsOf({ backend, realm }: Source, tickets: Iterable<TicketConfig>): TicketConfig[] {
  if (backend === undefined) return [];
  return [...tickets].filter(
    (ticket) => ticket.login?.includes(backend.name) && (!backend.hasRealms || ticket.realm.normalize('NFC') === realm),
  );
}

/** Returns why a source's accounts cannot get links and how to fix that, or undefined if they can. */
export function whyNoLinks(source: Source, tickets: Iterable<TicketConfig>): string | undefined {
  const { backend, label } = source;
  if (backend === undefined) return `The passwords of ${label} are kept by its provider or its own login page.`;
  if (!backend.editor?.writable)
    return `The pages may not set a password in ${backend.name}; add writable: true to backends.${backend.name}, and reload.`;
  if (!backend.canConfirm) return `The directory ${backend.name} cannot look anybody up; give it a bindDn.`;
  if (ticketsOf(source, tickets).length === 0)
    return `No login page takes the users of ${label}; add ${backend.name} to the login of a ticket, and reload.`;
  return undefined;
}

/** Returns the name of a backend that has the same user name, and that the login page asks before the account's own. */
export async function shadowOf(
  { source, user }: AccountName,
  { login = [], realm }: TicketConfig,
  backends: ReadonlyMap<string, Backend>,
): Promise<string | undefined> {
  for (const name of login) {
    if (name === source.backend?.name) break;
    const backend = backends.get(name);
    if (backend === undefined) throw new TicketgateError('cannot-read', `The backend ${name} cannot be opened.`);
    if (await backend.knows(user, realm)) return name;
  }
  return undefined;
}
