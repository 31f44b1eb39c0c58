import { readFileSync } from 'node:fs';
import { getOrCreate } from '../get-or-create.ts';
import type { Language } from './language.ts';
import { publicPath } from './public-files.ts';

/** Maps each English text, with `{0}` and `{1}` for its values, to its translation. */
export type Catalogue = ReadonlyMap<string, string>;

const catalogues = new Map<Language, Catalogue>([['en', new Map()]]);

/**
 * Reads a catalogue on first use. It returns undefined if reading fails, because an error page must still be sent when
 * the process has run out of file descriptors.
 */
export function catalogueOf(language: Language): Catalogue | undefined {
  try {
    return getOrCreate(catalogues, language, () => {
      const texts: Record<string, string> = JSON.parse(readFileSync(publicPath(`languages/${language}.json`), 'utf8'));
      return new Map(Object.entries(texts));
    });
  } catch {
    return undefined;
  }
}
