import type { Clock } from '../clock.ts';
import type { Session } from './record-types.ts';
import type { RecordStore } from './records.ts';

export const lastUseOf = ({ lastUsed, created }: Session): number => lastUsed ?? created;

/** Whether a session has exceeded its idle limit. It then never works again, although its record stays until it expires. */
export const hasIdledOut = (session: Session, now: number): boolean =>
  session.idle !== undefined && lastUseOf(session) + session.idle <= now;

/** Leaves the sessions that have gone unused for too long out of every list. */
export function withoutIdleSessions(store: RecordStore<Session>, clock: Clock): RecordStore<Session> {
  const live = (sessions: Session[]): Session[] => sessions.filter((session) => !hasIdledOut(session, clock()));
  return {
    ...store,
    list: (user) => store.list(user).then(live),
    listByAlias: (alias) => store.listByAlias(alias).then(live),
  };
}
