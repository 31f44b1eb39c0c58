import type { Language } from './language.ts';

/** The key `branding`, resolved. */
export interface Branding {
  readonly title?: string;
  readonly language: Language;
}
