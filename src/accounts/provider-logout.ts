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

/** Returns the sessions that match all the ids in a logout token. The caller must still check their source. */
export async function sessionsWithIds(store: RecordStore<Session>, { subject, sid }: ProviderIds): Promise<Session[]> {
  if (subject === undefined) return sid === undefined ? [] : store.listByAlias(aliasOf('sid', sid));
  const found = [...(await store.list(subject)), ...(await store.listByAlias(aliasOf('sub', subject)))];
  // A session without a `sid` matches too, because it may be the one that the provider means.
  return found.filter((session) => subjectOf(session) === subject && (sid ?? session.sid) === (session.sid ?? sid));
}

/** Sessions from version 0.1.0 have no `subject`. If their user name came from the claim `sub`, it is the subject. */
const subjectOf = ({ subject, provider, user }: Session): string | undefined =>
  subject ?? (provider?.endsWith(' sub') ? user : undefined);
