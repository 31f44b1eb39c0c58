import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { idOf } from './secret-token.ts';

/** The provider's ids for a person and for its own session with them: the claims `sub` and `sid`. */
export type ProviderIds = Pick<Session, 'subject' | 'sid'>;

const aliasOf = (claim: 'sub' | 'sid', value: string): string => idOf(`${claim} ${value}`);

/** Returns the aliases under which a logout token can find a new session, besides its user name. */
export function aliasesOf(user: string, { subject, sid }: ProviderIds): string[] | undefined {
  const aliases = [
    ...(subject === undefined || subject === user ? [] : [aliasOf('sub', subject)]),
    ...(sid === undefined ? [] : [aliasOf('sid', sid)]),
  ];
  return aliases.length > 0 ? aliases : undefined;
}

/** The sessions that fit all the ids of a logout token. They may be of any source. */
export async function sessionsWithIds(store: RecordStore<Session>, { subject, sid }: ProviderIds): Promise<Session[]> {
  if (subject === undefined) return sid === undefined ? [] : store.listByAlias(aliasOf('sid', sid));
  const found = [...(await store.list(subject)), ...(await store.listByAlias(aliasOf('sub', subject)))];
  // A session that has no sid may be the one that is meant.
  return found.filter((session) => subjectOf(session) === subject && (sid ?? session.sid) === (session.sid ?? sid));
}

/** A session of 0.1.0 has no subject, but its `provider` ends with the claim that gave the user name. */
const subjectOf = ({ subject, provider, user }: Session): string | undefined =>
  subject ?? (provider?.endsWith(' sub') ? user : undefined);
