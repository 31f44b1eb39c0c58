import type { Session } from '../state/record-types.ts';
import type { RecordStore } from '../state/records.ts';
import { seal, unseal } from './seal.ts';
import { idOf } from './secret-token.ts';

// A session gets a new token whenever its owner proves their identity again, but only the cookie at the ticket's origin
// is updated. Other hosts still know the session by its first token. A renewed session therefore stores its first token
// encrypted under the current one, and its current token encrypted under the first.

const aliasOf = (firstToken: string): string => `first:${idOf(firstToken)}`;

export const firstTokenOf = ({ renewed }: Session, token: string): string =>
  renewed ? unseal(token, renewed.sealedFirst) : token;

/**
 * Returns the fields that link a renewed session to its first token. `token` is the token of `old`, and `next` the new
 * one.
 */
export function chainFields(old: Session, token: string, next: string): Pick<Session, 'aliases' | 'renewed'> {
  const first = firstTokenOf(old, token);
  return {
    aliases: [...new Set([...(old.aliases ?? []), aliasOf(first)])],
    renewed: { sealedFirst: seal(next, first), sealedToken: seal(first, next) },
  };
}

/** Returns the tokens of the sessions that have replaced the one with `firstToken`. During a renewal there are two. */
export async function laterTokensOf(store: RecordStore<Session>, firstToken: string): Promise<string[]> {
  const sessions = await store.listByAlias(aliasOf(firstToken));
  return sessions.flatMap(({ renewed }) => (renewed ? unseal(firstToken, renewed.sealedToken) : []));
}
