import { type Client, type Entry, InvalidDNSyntaxError, NoSuchObjectError, type SearchOptions } from 'ldapts';
import { messageOf } from '../../errors.ts';

/** Maps the aliases of standard attributes (RFC 4519 and 4524) to their primary names, which servers use in responses. */
const FIRST_NAMES = new Map(
  Object.entries({
    uid: ['userid', '0.9.2342.19200300.100.1.1'],
    mail: ['rfc822mailbox', '0.9.2342.19200300.100.1.3'],
    cn: ['commonname', '2.5.4.3'],
    sn: ['surname', '2.5.4.4'],
    givenname: ['gn', '2.5.4.42'],
  }).flatMap(([first, others]) => others.map((other) => [other, first] as const)),
);
/** The backend's `timeout` already limits every search. By default, ldapts asks the server to give up after ten seconds. */
const NO_TIME_LIMIT = { timeLimit: 0 };
/** Asks for no attribute (RFC 4511 section 4.5.1.8). */
export const NO_ATTRIBUTES = ['1.1'];

/**
 * Normalises an attribute name. Servers differ in their spelling, and Active Directory appends `;range=` for long
 * lists.
 */
export function attributeKey(attribute: string): string {
  const name = attribute.toLowerCase().replace(/;range=.*/, '');
  return FIRST_NAMES.get(name) ?? name;
}

export function rawValuesOf(entry: Entry, attribute: string): (string | Buffer)[] {
  const wanted = attributeKey(attribute);
  return Object.entries(entry).flatMap(([key, values]) => (attributeKey(key) === wanted ? [values].flat() : []));
}

export function valuesOf(entry: Entry, attribute: string): string[] {
  return rawValuesOf(entry, attribute).filter((value) => typeof value === 'string');
}

/** Searches a subtree. Referrals are ignored. A missing base is an error, not an empty result. */
export async function searchBelow(client: Client, base: string, options: SearchOptions): Promise<Entry[]> {
  try {
    return (await client.search(base, { ...options, ...NO_TIME_LIMIT, scope: 'sub' })).searchEntries;
  } catch (error) {
    throw searchFailure(base, error);
  }
}

export function searchFailure(base: string, error: unknown): Error {
  const cause = error instanceof NoSuchObjectError ? 'it does not exist, or may not be read' : messageOf(error);
  return new Error(`cannot search ${base}: ${cause}`, { cause: error });
}

/** Returns undefined if the entry does not exist, or if this connection may not see it. */
export async function readEntry(client: Client, dn: string, options: SearchOptions): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { ...options, ...NO_TIME_LIMIT, scope: 'base' })).searchEntries[0];
  } catch (error) {
    if (error instanceof NoSuchObjectError || error instanceof InvalidDNSyntaxError) return undefined;
    throw error;
  }
}
