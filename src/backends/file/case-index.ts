import { getOrCreate } from '../../get-or-create.ts';
import { foldNameCase } from '../lines.ts';

/** Finds the names that differ only in letter case. */
export class CaseIndex {
  /** Most names are their own folded form, and take no room here. */
  readonly #unfolded = new Map<string, string[]>();

  constructor(...lists: Iterable<string>[]) {
    for (const names of lists) {
      for (const name of names) {
        const folded = foldNameCase(name);
        if (folded !== name) getOrCreate(this.#unfolded, folded, () => []).push(name);
      }
    }
  }

  /** The folded form is always among them, so the caller has to ask whether each exists. */
  candidates(name: string): string[] {
    const folded = foldNameCase(name);
    return [folded, ...(this.#unfolded.get(folded) ?? [])];
  }
}
