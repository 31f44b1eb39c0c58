import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { seal, unseal } from './seal.ts';
import { idOf } from './secret-token.ts';

// A session gets a new token with each new proof, which only the browser's cookie at the origin learns. Other hosts know
// the session by its first token, so a renewed one holds each of the two tokens encrypted under the other.

const aliasOf = (firstToken: string): string => `first:${idOf(firstToken)}`;

export const firstTokenOf = ({ renewed }: Session, token: string): string =>
  renewed ? unseal(token, renewed.sealedFirst) : token;

/** The fields of the session that replaces `old`, and whose token is `next`. */
export function chainFields(old: Session, token: string, next: string): Pick<Session, 'aliases' | 'renewed'> {
  const first = firstTokenOf(old, token);
  return {
    aliases: [...new Set([...(old.aliases ?? []), aliasOf(first)])],
    renewed: { sealedFirst: seal(next, first), sealedToken: seal(first, next) },
  };
}

/** The tokens of the sessions that have replaced a first one. While a renewal is under way, there are two. */
export async function laterTokensOf(store: RecordStore<Session>, firstToken: string): Promise<string[]> {
  const sessions = await store.listByAlias(aliasOf(firstToken));
  return sessions.flatMap(({ renewed }) => (renewed ? unseal(firstToken, renewed.sealedToken) : []));
}
