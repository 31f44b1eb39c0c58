import { getOrCreate } from '../get-or-create.ts';
import type { Source } from './sources.ts';

/** Names that two sources both have. */
export interface Namesakes {
  readonly sources: readonly [Source, Source];
  readonly names: string[];
}

/**
 * Finds the user names that occur in several sources, among the sources that can list their names. Two backends that read
 * the same file have the same people, so their names are not reported.
 */
export function findNamesakes(sources: readonly Source[]): Namesakes[] {
  if (sources.length < 2) return [];
  const firstHolders = new Map<string, { source: Source; file: string }>();
  const found = new Map<string, Namesakes>();
  for (const source of sources) {
    const { backend, realm } = source;
    if (backend?.names === undefined) continue;
    const file = `${backend.traits(realm).file?.realPath}:${realm}`;
    for (const name of backend.names(realm)) {
      const first = firstHolders.get(name);
      if (first === undefined) firstHolders.set(name, { source, file });
      else if (first.file !== file) {
        const pair = JSON.stringify([first.source.label, source.label]);
        getOrCreate(found, pair, (): Namesakes => ({ sources: [first.source, source], names: [] })).names.push(name);
      }
    }
  }
  return [...found.values()];
}
