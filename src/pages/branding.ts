import type { Language } from './language.ts';

/** A file of `branding` with its content, so that every worker serves the same bytes, whatever is on disk by then. */
export interface BrandingFile {
  /** The file's name below `/_gate/assets/`. */
  readonly name: string;
  readonly type: string;
  readonly body: Uint8Array;
  /** A hash of the content. */
  readonly version: string;
}

/** The key `branding`, resolved. */
export interface Branding {
  readonly title?: string;
  readonly logo?: BrandingFile;
  /** The rules that follow from `color`, and then the operator's own. */
  readonly styleSheets: readonly BrandingFile[];
  readonly help?: string;
  readonly language: Language;
}

export const NO_BRANDING: Branding = { styleSheets: [], language: 'en' };
