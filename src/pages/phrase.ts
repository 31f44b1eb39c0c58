import { getOrCreate } from '../get-or-create.ts';
import { catalogueOf } from './catalogue.ts';
import { type Content, entityOf, Html, html } from './html.ts';
import type { Language } from './language.ts';

const CHARACTERS = new Map([...`&<>"'`].map((character) => [entityOf(character), character]));

/** A text for users, which is translated when its page or mail is sent. It can be used wherever Html can. */
export class Phrase extends Html {
  /** Returns the text without markup, as a mail needs it. */
  text(language: Language): string {
    return this.markupIn(language)
      .replace(/<[^>]*>/g, '')
      .replace(/&#?\w+;/g, (entity) => CHARACTERS.get(entity) ?? entity);
  }

  /** Returns the English text, as a log or a script needs it. */
  override toString(): string {
    return this.text('en');
  }
}

/**
 * Caches the markup of each wording, split at its placeholders so that every second item is the index of a value. The
 * cache cannot grow without limit, because it holds only the gateway's own texts.
 */
const patterns = new Map<string, readonly string[]>();
const keys = new WeakMap<TemplateStringsArray, string>();

function fill(wording: string, values: readonly Html[], language: Language): string {
  const pattern = getOrCreate(patterns, wording, () => wording.replace(/[&<>"]/g, entityOf).split(/\{(\d+)\}/));
  return pattern.reduce(
    (markup, item, at) => markup + (at % 2 === 0 ? item : (values[Number(item)]?.markupIn(language) ?? '')),
  );
}

/**
 * Marks a whole sentence or label for translation. Its English wording, with `{0}` and `{1}` for the values, is its key in
 * the catalogues. The wording is text, never markup; a link or a `<code>` goes in as a value.
 */
export function t(strings: TemplateStringsArray, ...values: Content[]): Phrase {
  const key = getOrCreate(keys, strings, () => strings.reduce((start, text, at) => `${start}{${at - 1}}${text}`));
  return phraseOf(key, values);
}

/** Makes a phrase from a wording that is not a `t` literal. scripts/texts.js must know where to find that wording. */
export function phraseOf(key: string, values: readonly Content[] = []): Phrase {
  const escaped = values.map((value) => html`${value}`);
  return new Phrase((language) => fill(catalogueOf(language)?.get(key) || key, escaped, language));
}

/** Makes a phrase from a text that Intl writes, such as a number or a list. */
export function formatted(format: (language: Language) => string): Phrase {
  return new Phrase((language) => html`${format(language)}`.markup);
}
