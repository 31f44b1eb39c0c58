import { getOrCreate } from '../get-or-create.ts';
import { type Html, html } from './html.ts';
import type { Language } from './language.ts';
import { type Phrase, phraseOf } from './phrase.ts';
import { type PublicFile, publicFile, publicPath } from './public-files.ts';

const phrases = new WeakMap<PublicFile, readonly Phrase[]>();

/** Finds a script's translatable texts. Scripts mark them with `t` as the server does, but without values. */
function phrasesIn(script: string): readonly Phrase[] {
  const file = publicFile(publicPath(script));
  if (file === undefined) return [];
  return getOrCreate(phrases, file, () =>
    [...file.text.matchAll(/\bt`([^`]+)`/g)].map(([, key = '']) => phraseOf(key)),
  );
}

/** Hands a page's scripts their translations, which `t` in conveniences.js looks up by the English wording. */
export function scriptTexts(scripts: readonly string[], others: readonly Phrase[], language: Language): Html | false {
  if (language === 'en') return false;
  const all = [
    ...phrasesIn('shared/conveniences.js'),
    ...scripts.flatMap((name) => phrasesIn(`gate/${name}`)),
    ...others,
  ];
  const texts = Object.fromEntries(all.map((phrase) => [phrase.text('en'), phrase.text(language)]));
  return html`<meta name="texts" content="${JSON.stringify(texts)}">`;
}
