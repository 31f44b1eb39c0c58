import type { Entry, PartialConfig } from '../partial-config.ts';
import { formatKey, type KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import type { ticket as ticketSchema } from '../schema/ticket.ts';
import { providersOf } from './providers.ts';

/**
 * Upstreams tell sources apart by their ids, or else by their names. So an id must differ from every other source's id
 * or name.
 */
export function checkSourceIds({ backends, tickets }: PartialConfig, report: Report): void {
  const entries: [name: string, { readonly at: KeyPath; readonly value: { readonly id?: unknown } }][] = [
    ...backends,
    ...tickets,
  ];
  const taken = new Map<unknown, KeyPath>();
  for (const [name, { at, value }] of entries) {
    const ticket = at[0] === 'tickets' ? tickets.get(name) : undefined;
    const hasOwnAccounts = ticket === undefined || namesASource(ticket);
    if (value.id === undefined && hasOwnAccounts) taken.set(name, at);
  }
  for (const [, { at, value }] of entries) {
    if (value.id === undefined) continue;
    const other = taken.get(value.id);
    if (other) report.error([...at, 'id'], `"${value.id}" already stands for ${other.join('.')}; choose another id`);
    else taken.set(value.id, at);
  }
  // Several tickets may use one provider under one name.
  const issuers = new Map<string, string | undefined>();
  for (const { at, value } of [...tickets.values()].flatMap(providersOf)) {
    const key = value.id === undefined ? 'name' : 'id';
    const label = value[key];
    if (label === undefined) continue;
    const other = taken.get(label);
    const accounts = key === 'name' ? `${value.issuer} ${value.claims.user}` : undefined;
    if (other === undefined) {
      taken.set(label, at);
      issuers.set(label, accounts);
    } else if (accounts === undefined || issuers.get(label) !== accounts) {
      report.error([...at, key], `"${label}" already stands for ${formatKey(other)}; choose another ${key}`);
    }
  }
}

/**
 * Tells whether the ticket's name is also the name of a source of accounts. That is the case if the ticket has an
 * external page, or a provider with neither a name nor an id.
 */
function namesASource(ticket: Entry<typeof ticketSchema>): boolean {
  if (!ticket.written.has('oidc')) return !ticket.written.has('login');
  return providersOf(ticket).some(({ value }) => (value.id ?? value.name) === undefined);
}
