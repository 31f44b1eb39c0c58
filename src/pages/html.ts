import type { Language } from './language.ts';

/** Markup, or a function that makes it once the reader's language is known. */
type Source = string | ((language: Language) => string);

/** Markup that is safe to send. Make it with `html`; construct it directly only from text that is already escaped. */
export class Html {
  readonly source: Source;

  constructor(source: Source) {
    this.source = source;
  }

  /** The markup in English. If this string is put into another page, it stays untranslated. */
  get markup(): string {
    return this.markupIn('en');
  }

  markupIn(language: Language): string {
    return typeof this.source === 'string' ? this.source : this.source(language);
  }
}

export type Content = Html | string | number | false | null | undefined | readonly Content[];

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

export const entityOf = (character: string): string => ENTITIES[character] ?? character;

function sourceOf(content: Content): Source {
  if (content instanceof Html) return content.source;
  if (content === false || content === null || content === undefined) return '';
  if (typeof content === 'object') return join(content.map(sourceOf));
  return String(content).replace(/[&<>"']/g, entityOf);
}

function join(sources: readonly Source[]): Source {
  const markupIn = (language: Language): string =>
    sources.reduce<string>((markup, source) => markup + (typeof source === 'string' ? source : source(language)), '');
  return sources.every((source) => typeof source === 'string') ? markupIn('en') : markupIn;
}

/** A template whose values are escaped, unless they are templates themselves. Put every attribute in double quotes. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  const sources: Source[] = [];
  let markup = strings[0] ?? '';
  for (let index = 0; index < values.length; index++) {
    const source = sourceOf(values[index]);
    if (typeof source === 'string') markup += source;
    else {
      sources.push(markup, source);
      markup = '';
    }
    markup += strings[index + 1];
  }
  return new Html(sources.length === 0 ? markup : join([...sources, markup]));
}
