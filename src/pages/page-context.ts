import { type Branding, NO_BRANDING } from './branding.ts';
import { catalogueOf } from './catalogue.ts';
import { chooseLanguage, type Language } from './language.ts';

/** Whose page it is, and who reads it. */
export interface PageContext {
  readonly branding: Branding;
  readonly language: Language;
}

export const PLAIN_ENGLISH: PageContext = { branding: NO_BRANDING, language: 'en' };

export function pageContextFor(branding: Branding, acceptLanguage: string | undefined): PageContext {
  const language = chooseLanguage(acceptLanguage, branding.language);
  return { branding, language: catalogueOf(language) ? language : 'en' };
}

/** For every answer that was rendered in a context. */
export function languageHeaders({ language }: PageContext): string[] {
  return ['Content-Language', language, 'Vary', 'Accept-Language'];
}
