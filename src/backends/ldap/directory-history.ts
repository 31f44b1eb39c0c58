import { boundedCache } from '../../bounded-cache.ts';
import { LIMITS } from '../../limits.ts';
import { foldName } from '../../text/dn.ts';
import { accountKey, type EntryChange, History } from '../history.ts';

/** Learns what happens to a directory's accounts from its answers, since a directory announces nothing. */
export class DirectoryHistory extends History {
  /** By folded name, for names that the directory has held: what it said when it was last asked. */
  readonly #last = boundedCache<string, { readonly entryId?: string; readonly removal?: EntryChange }>(
    LIMITS.activeAccounts,
  );

  notePresent(user: string, entryId?: string): void {
    const folded = foldName(user);
    const last = this.#last.get(folded);
    if (last?.removal && entryId !== undefined && entryId === last.entryId) this.undo(last.removal);
    this.#last.set(folded, { entryId: entryId ?? (last?.removal ? undefined : last?.entryId) });
  }

  /** For a name that owns a record. */
  noteMissing(user: string): void {
    const folded = foldName(user);
    const last = this.#last.get(folded);
    if (last?.removal) return;
    const removal: EntryChange = { type: 'removed', at: this.clock() };
    this.#last.set(folded, { ...last, removal });
    for (const name of new Set([user, folded])) this.add(accountKey(name, ''), removal);
  }

  /** For a name as anyone may type it. */
  noteAnswer(typed: string, isHeld: boolean): void {
    if (isHeld) this.notePresent(typed);
    else if (this.#last.has(foldName(typed))) this.noteMissing(typed);
  }

  lostLately(typed: string): boolean {
    return this.removedLately(accountKey(foldName(typed), ''));
  }
}
