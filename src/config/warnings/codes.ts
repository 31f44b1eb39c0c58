/**
 * Every kind of warning about a configuration or a file that it names. A code is public: configurations silence warnings
 * by it, so it is never renamed. Each has a row in docs/warnings.md.
 */
export const WARNING_CODES = [
  // The configuration as a whole
  'bare-variable',
  'capital-m',
  'odd-space',
  'state-address',
  'unknown-warning',
  'variable-line-break',

  // Listeners
  'certificate-dates',

  // Routes
  'missing-folder',
  'source-header',

  // Auth blocks and tickets
  'changeable-claim',
  'cookie-path',
  'ignored-method',
  'origin-without-domain',
  'require-host',
  'shared-cookie',
  'short-key',
  'unknown-group',
  'unknown-realm',
  'unknown-user',

  // Directories
  'directory-in-clear',
  'directory-without-lookups',
  'filter-encoding',
  'filter-placeholder',
  'filter-rule',
  'unseen-password-change',

  // Password and group files
  'empty-file',
  'file-encoding',
  'group-line',
  'namesakes',
  'repeated-user',
  'unusable-line',
] as const;

export type WarningCode = (typeof WARNING_CODES)[number];
