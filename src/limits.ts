const KIB = 1024;
const MIB = 1024 * KIB;

/** The gateway's fixed limits, in bytes and milliseconds. docs/reference/requests.md lists them for users. */
export const LIMITS = {
  headBytes: 32 * KIB,
  headTime: 15_000,
  leftoverBodyTime: 15_000,
  streamWaitTime: 15_000,
  connectTime: 5000,
  /** How many 1xx responses an upstream may send before its final one. */
  interimResponses: 100,
  urlBytes: 8 * KIB,
  /** The size of each cache of accounts, sessions or tokens. It fits 100,000 active entries plus outdated ones. */
  activeAccounts: 150_000,
  userBytes: 255,
  passwordBytes: KIB,
  fullNameBytes: 255,
  /** RFC 5321 section 4.5.3.1.3. */
  emailBytes: 254,
  defaultBodyBytes: 1024 * MIB,
  /** The slowest upload that is accepted, in bytes a second. */
  defaultBodyRate: 256,
  /** How far a body may fall behind that rate, unless the route's timeout is longer. */
  bodyLagTime: 10_000,
  rescuedFormBytes: 4 * MIB,
  ownFormBytes: 64 * KIB,
  passwordFileBytes: 256 * MIB,
  /** How long a change to a password or group file waits for the lock, and how many changes may wait in one process. */
  fileLockTime: 30_000,
  waitingFileChanges: 256,
  /** How many groups one change can give a user. */
  givenGroups: 1000,
  /** The size of the configuration file. */
  configBytes: 16 * MIB,
  /** How many values the configuration may have once its YAML aliases are expanded. */
  configValues: 5_000_000,
  /** The size of a secret, a certificate or a module that the configuration names. */
  referencedFileBytes: 4 * MIB,
  /** The size of a provider's response, and of the key set that the pastebin fetches. */
  fetchedBytes: 4 * MIB,
  /** How many names `tls: auto` gets certificates for. */
  acmeNames: 1000,
  /** The timeout of one request to the certificate authority, the size of its response, and the timeout of an order. */
  acmeRequestTime: 20_000,
  acmeAnswerBytes: 256 * KIB,
  acmeOrderTime: 180_000,
  groupHeaderBytes: 2 * KIB,
  /**
   * How many different names all routes may list in `identityHeaders`. Every forward-auth response carries them all.
   */
  identityNames: 64,
  /** The size of a tag or an href element in a WebDAV 207 response whose addresses are mapped. */
  hrefBytes: 32 * KIB,
  /** The length of a share link's address, its longest lifetime, and how many links one person may have. */
  sharedAddressBytes: 2 * KIB,
  shareDays: 90,
  sharesPerPerson: 100,
  reroutes: 8,
  repeatedRewrites: 100,
  /**
   * The static file cache of a route without a `cache` key: the size of one file, the total size, and how long a cached
   * file is used without a check.
   */
  keptFileBytes: 256 * KIB,
  keptFilesBytes: 16 * MIB,
  keptFileTime: 500,
  /** How many entries of a folder a listing reads. */
  listedEntries: 10_000,
  scriptHeadBytes: 32 * KIB,
  scriptLogBytes: 4 * KIB,
  /** How many requests may wait while one folder or program is running its `maxProcesses`. */
  waitingScripts: 256,
  /** The disk space for the body of each waiting request, unless `maxBody` is less. */
  waitingBodyBytes: MIB,
  /** A PHP site has no `maxProcesses`, so this number takes its place when the disk space for bodies is calculated. */
  fastCgiBodies: 32,
  errorPageBytes: MIB,
  breachedListBytes: 256 * MIB,
  /** The size of the logo, and of the style sheet. */
  brandingFileBytes: MIB,
  /** How many responses one process compresses at once. Each takes about 2 MiB with Brotli, and 300 KiB with gzip. */
  encoders: { br: 64, gzip: 256 },
  hookLoadTime: 10_000,
  hookBodyBytes: MIB,
} as const;

/** The shortest key for HS256: RFC 7518 section 3.2. */
export const JWT_KEY_BYTES = 32;
