import { boundedCache } from '../../bounded-cache.ts';
import { LIMITS } from '../../limits.ts';
import { foldName } from '../../text/dn.ts';
import { accountKey, type EntryChange, History } from '../history.ts';

/** Infers changes to a directory's accounts from the results of queries, because a directory reports no changes. */
export class DirectoryHistory extends History {
  /** The latest known state of each name that the directory has had, by folded name. */
  readonly #last = boundedCache<string, { readonly entryId?: string; readonly removal?: EntryChange }>(
    LIMITS.activeAccounts,
  );

  notePresent(user: string, entryId?: string): void {
    const folded = foldName(user);
    const last = this.#last.get(folded);
    if (last?.removal && entryId !== undefined && entryId === last.entryId) this.undo(last.removal);
    this.#last.set(folded, { entryId: entryId ?? (last?.removal ? undefined : last?.entryId) });
  }

  /** Records that a name is missing. Call it only for a name that is known to have had an account. */
  noteMissing(user: string): void {
    const folded = foldName(user);
    const last = this.#last.get(folded);
    if (last?.removal) return;
    const removal: EntryChange = { type: 'removed', at: this.clock() };
    this.#last.set(folded, { ...last, removal });
    for (const name of new Set([user, folded])) this.add(accountKey(name, ''), removal);
  }

  /** Records a result for a name that a client typed. A missing name counts as removed only if it was seen before. */
  noteAnswer(typed: string, isHeld: boolean): void {
    if (isHeld) this.notePresent(typed);
    else if (this.#last.has(foldName(typed))) this.noteMissing(typed);
  }

  lostLately(typed: string): boolean {
    return this.removedLately(accountKey(foldName(typed), ''));
  }
}
