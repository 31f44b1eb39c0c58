import { type Branding, NO_BRANDING } from './branding.ts';
import { catalogueOf } from './catalogue.ts';
import { chooseLanguage, type Language } from './language.ts';

/** The site's branding and the reader's language. */
export interface PageContext {
  readonly branding: Branding;
  readonly language: Language;
}

export const PLAIN_ENGLISH: PageContext = { branding: NO_BRANDING, language: 'en' };

export function pageContextFor(branding: Branding, acceptLanguage: string | undefined): PageContext {
  const language = chooseLanguage(acceptLanguage, branding.language);
  return { branding, language: catalogueOf(language) ? language : 'en' };
}

/** Returns the headers that every translated answer needs. */
export function languageHeaders({ language }: PageContext): string[] {
  return ['Content-Language', language, 'Vary', 'Accept-Language'];
}
