const KIB = 1024;
const MIB = 1024 * KIB;

/** The gateway's fixed limits, in bytes and milliseconds. docs/reference/requests.md lists them for users. */
export const LIMITS = {
  headBytes: 32 * KIB,
  headTime: 15_000,
  leftoverBodyTime: 15_000,
  streamWaitTime: 15_000,
  connectTime: 5000,
  /** The 1xx heads ahead of an upstream's answer. */
  interimResponses: 100,
  urlBytes: 8 * KIB,
  /** What each cache of accounts, sessions or tokens holds: 100,000, with room for those that have just been replaced. */
  activeAccounts: 150_000,
  userBytes: 255,
  passwordBytes: KIB,
  fullNameBytes: 255,
  /** RFC 5321 section 4.5.3.1.3. */
  emailBytes: 254,
  defaultBodyBytes: 1024 * MIB,
  /** In bytes a second. */
  defaultBodyRate: 256,
  /** How far a body may fall behind that rate, unless the route's timeout is longer. */
  bodyLagTime: 10_000,
  rescuedFormBytes: 4 * MIB,
  ownFormBytes: 64 * KIB,
  passwordFileBytes: 256 * MIB,
  /** How long a change to a password or group file waits for its turn, and how many may wait in one process. */
  fileLockTime: 30_000,
  waitingFileChanges: 256,
  /** The groups that one change can give a user. */
  givenGroups: 1000,
  /** The configuration itself. */
  configBytes: 16 * MIB,
  /** With its aliases expanded. */
  configValues: 5_000_000,
  /** A secret, a certificate or a module that the configuration names. */
  referencedFileBytes: 4 * MIB,
  /** An answer of a provider, or the keys that the pastebin fetches. */
  fetchedBytes: 4 * MIB,
  /** The names that `tls: auto` gets certificates for. */
  acmeNames: 1000,
  /** One request to the authority, its answer, and the wait for one order. */
  acmeRequestTime: 20_000,
  acmeAnswerBytes: 256 * KIB,
  acmeOrderTime: 180_000,
  groupHeaderBytes: 2 * KIB,
  /** The different names in the `identityHeaders` of all routes. Each answer of forward-auth has them all. */
  identityNames: 64,
  /** A tag, or an href element, in a 207 answer whose addresses are mapped. */
  hrefBytes: 32 * KIB,
  /** The address of a share link, how long one may last, and how many one person may have. */
  sharedAddressBytes: 2 * KIB,
  shareDays: 90,
  sharesPerPerson: 100,
  reroutes: 8,
  repeatedRewrites: 100,
  /** Without a `cache` key: the largest static file in memory, all of them together, and how long one is trusted. */
  keptFileBytes: 256 * KIB,
  keptFilesBytes: 16 * MIB,
  keptFileTime: 500,
  /** The entries of a folder that a listing looks at. */
  listedEntries: 10_000,
  scriptHeadBytes: 32 * KIB,
  scriptLogBytes: 4 * KIB,
  /** The requests that wait for a place among the `maxProcesses` of one folder or program. */
  waitingScripts: 256,
  /** The disk space that is allowed for the body of each of them, unless `maxBody` is less. */
  waitingBodyBytes: MIB,
  /** What `maxProcesses` is to the disk space of `cgi`, for a PHP site. */
  fastCgiBodies: 32,
  errorPageBytes: MIB,
  breachedListBytes: 256 * MIB,
  /** For the logo, and for the style sheet. */
  brandingFileBytes: MIB,
  /** The answers that one process compresses at once. Each takes about 2 MiB with Brotli, and 300 KiB with gzip. */
  encoders: { br: 64, gzip: 256 },
  hookLoadTime: 10_000,
  hookBodyBytes: MIB,
} as const;

/** The shortest key for HS256: RFC 7518 section 3.2. */
export const JWT_KEY_BYTES = 32;
