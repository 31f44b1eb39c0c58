// Compares the files in public/languages/ with the texts of the source.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './source.js';

const FOLDER = join(ROOT, 'public/languages');

export const TRANSLATED = readdirSync(FOLDER).map((name) => name.replace(/\.json$/, ''));

export const catalogueFile = (language) => join(FOLDER, `${language}.json`);

export const readTranslations = (file) => new Map(Object.entries(JSON.parse(readFileSync(file, 'utf8'))));

const bracesOf = (text) => (text.match(/\{\d+\}|[{}]/g) ?? []).sort().join();

/** A translation has each placeholder of its wording once, in any order. */
const fits = (wording, translation) =>
  typeof translation === 'string' && translation.trim() !== '' && bracesOf(translation) === bracesOf(wording);

/** The wordings that have no translation, that the source has no more, and whose translation cannot be used. */
export function compare(texts, translations) {
  const translated = [...translations.keys()];
  return {
    missing: [...texts.keys()].filter((wording) => !translations.has(wording)),
    stale: translated.filter((wording) => !texts.has(wording)),
    wrong: translated.filter((wording) => texts.has(wording) && !fits(wording, translations.get(wording))),
  };
}

/** The catalogue with the usable ones of `additions` and without stale texts, sorted; and the additions that are left out. */
export function merge(texts, catalogue, additions) {
  const { stale, wrong } = compare(texts, additions);
  const usable = [...additions].filter(([wording]) => !wrong.includes(wording));
  const entries = [...new Map([...catalogue, ...usable])].filter(([wording]) => texts.has(wording));
  return { merged: Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1))), stale, wrong };
}
