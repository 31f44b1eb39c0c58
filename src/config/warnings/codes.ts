/**
 * Every kind of warning about a configuration or a file that it names. A code is public: configurations silence warnings
 * by it, so it is never renamed. Each has a row in docs/reference/warnings.md.
 */
export const WARNING_CODES = [
  // The configuration as a whole
  'bare-variable',
  'capital-m',
  'odd-space',
  'runs-as-root',
  'state-address',
  'unknown-warning',
  'variable-line-break',

  // Listeners
  'certificate-dates',
  'ignored-forwarded',
  'no-certificate',
  'passwords-in-clear',
  'unreachable-challenge',
  'unused-acme',

  // Routes
  'missing-folder',
  'no-handler',
  'proxy-loop',
  'quoted-status',
  'no-trusted-proxy',
  'source-header',
  'unmapped-prefix',
  'zero-max-body',

  // Paths, hosts, patterns and networks
  'host-case',
  'path-fragment',
  'path-list',
  'path-pattern',
  'pattern-control',
  'pattern-dialect',
  'pattern-never-matches',
  'stray-character',
  'wide-network',

  // Auth blocks and tickets
  'admins-everyone',
  'admins-namesake',
  'admins-overlap',
  'any-tenant',
  'changeable-claim',
  'cookie-path',
  'dropped-cookie',
  'ignored-method',
  'no-link-origin',
  'origin-conflict',
  'origin-unnamed-host',
  'origin-without-domain',
  'outside-cookie-domain',
  'require-host',
  'require-list',
  'require-quotes',
  'shared-cookie',
  'shares-without-get',
  'shares-without-ticket',
  'short-key',
  'unknown-group',
  'unknown-realm',
  'unknown-user',
  'weaker-route',

  // Directories
  'directory-in-clear',
  'directory-without-lookups',
  'filter-encoding',
  'filter-placeholder',
  'filter-rule',
  'unseen-password-change',

  // Password and group files
  'empty-file',
  'extra-text',
  'file-encoding',
  'foreign-comment',
  'group-line',
  'hash-as-password',
  'interrupted-write',
  'invisible-character',
  'namesakes',
  'not-writable',
  'password-space',
  'repeated-user',
  'truncated-line',
  'unshared-files',
  'unusable-line',
  'unused-second-factor',
] as const;

export type WarningCode = (typeof WARNING_CODES)[number];
