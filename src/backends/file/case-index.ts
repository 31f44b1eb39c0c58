import { getOrCreate } from '../../get-or-create.ts';
import { foldNameCase } from '../lines.ts';

/** Finds the names that differ only in letter case. */
export class CaseIndex {
  /** Maps a folded name to its other spellings. Most names equal their folded form, and need no entry. */
  readonly #unfolded = new Map<string, string[]>();

  constructor(...lists: Iterable<string>[]) {
    for (const names of lists) {
      for (const name of names) {
        const folded = foldNameCase(name);
        if (folded !== name) getOrCreate(this.#unfolded, folded, () => []).push(name);
      }
    }
  }

  /**
   * Returns the possible spellings of a name. The folded form is always included, so the caller must check that each
   * exists.
   */
  candidates(name: string): string[] {
    const folded = foldNameCase(name);
    return [folded, ...(this.#unfolded.get(folded) ?? [])];
  }
}
