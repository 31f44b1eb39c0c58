import type { Language } from './language.ts';

/**
 * A `branding` file with its content in memory, so that all workers serve the same bytes even if
 * the file changes on disk.
 */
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
  /** The style sheet that is generated from `color`, followed by the operator's own. */
  readonly styleSheets: readonly BrandingFile[];
  readonly help?: string;
  readonly language: Language;
}

export const NO_BRANDING: Branding = { styleSheets: [], language: 'en' };
