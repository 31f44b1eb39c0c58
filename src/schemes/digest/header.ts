import type { DigestClaim } from '../../backends/backend.ts';
import type { DigestOffer } from '../../config/auth-config.ts';
import { TOKEN_PATTERN } from '../../http/header-names.ts';
import { fromClientBytes } from '../../http/header-text.ts';
import { unescapeBuffer } from '../../http/percent.ts';
import { LIMITS } from '../../limits.ts';
import { DIGEST_ALGORITHMS } from '../../passwords/digest-algorithms.ts';
import { type Rejected, rejected } from '../scheme.ts';

/** All values except `claim` are kept as sent, with one character for each byte, because the client hashed those bytes. */
export interface DigestCredentials {
  readonly kind: 'credentials';
  readonly claim: DigestClaim;
  readonly algorithm: DigestOffer;
  readonly realm: string;
  readonly uri: string;
  readonly nonce: string;
  readonly nc: string;
  readonly cnonce: string;
  readonly qop: string;
  readonly response: string;
}

const PARAMETER = new RegExp(
  String.raw`[ \t,]*(${TOKEN_PATTERN})[ \t]*=[ \t]*(?:"([^"\\]*(?:\\.[^"\\]*)*)"|([^ \t,"]+))[ \t]*(?:,|$)`,
  'y',
);
const EXTENDED_VALUE = /^(?:utf-8|iso-8859-1)'[\w-]*'(.*)$/i;
const MAX_CNONCE_BYTES = 256;

const malformed = (why: string): Rejected => rejected('malformed-credentials', `the Digest header ${why}`);

/** RFC 7616 section 3.4. */
export function parseDigestHeader(header: string): DigestCredentials | Rejected {
  const fields = parseParameters(header, 'digest'.length);
  if (fields === undefined) return malformed('is not a list of distinct parameters');
  const realm = fields.get('realm');
  const uri = fields.get('uri');
  const nonce = fields.get('nonce');
  const response = fields.get('response');
  if (realm === undefined || !uri || !nonce || !response) return malformed('lacks realm, uri, nonce or response');
  // RFC 2069's form has no count, so its requests could be replayed.
  const qop = fields.get('qop');
  const nc = fields.get('nc');
  const cnonce = fields.get('cnonce');
  if (qop?.toLowerCase() !== 'auth' || !nc || !cnonce) return malformed('needs qop=auth, nc and cnonce');
  if (!/^[\da-f]{8}$/i.test(nc)) return malformed('has an nc that is not eight hex digits');
  if (cnonce.length > MAX_CNONCE_BYTES) return malformed(`has a cnonce of more than ${MAX_CNONCE_BYTES} bytes`);

  const name = (fields.get('algorithm') ?? 'MD5').toUpperCase();
  const session = name.endsWith('-SESS');
  const hash = DIGEST_ALGORITHMS.find((known) => name === (session ? `${known}-SESS` : known));
  if (hash === undefined) return rejected('digest-not-offered', 'the algorithm is unknown');
  const claim = readClaim(fields);
  if ('kind' in claim) return claim;
  return { kind: 'credentials', claim, algorithm: { hash, session }, realm, uri, nonce, nc, cnonce, qop, response };
}

/** RFC 9110 section 11.2. */
function parseParameters(header: string, start: number): Map<string, string> | undefined {
  const fields = new Map<string, string>();
  PARAMETER.lastIndex = start;
  while (PARAMETER.lastIndex < header.length) {
    const [, written, quoted, bare] = PARAMETER.exec(header) ?? [];
    const name = written?.toLowerCase();
    if (name === undefined || fields.has(name)) return undefined;
    fields.set(name, quoted?.includes('\\') ? quoted.replace(/\\(.)/g, '$1') : (quoted ?? bare ?? ''));
  }
  return fields;
}

function readClaim(fields: ReadonlyMap<string, string>): DigestClaim | Rejected {
  const plain = fields.get('username');
  const extended = fields.get('username*');
  if (plain !== undefined && extended !== undefined) return malformed('has both username and username*');
  if (fields.get('userhash')?.toLowerCase() === 'true') {
    return plain === undefined ? malformed('has userhash without username') : { userhash: plain.toLowerCase() };
  }
  const escaped = EXTENDED_VALUE.exec(extended ?? '')?.[1];
  const bytes = plain === undefined ? escaped && unescapeBuffer(escaped) : Buffer.from(plain, 'latin1');
  if (!bytes) return malformed('has no readable user name');
  if (bytes.length > LIMITS.userBytes) return rejected('credentials-too-long');
  return { user: fromClientBytes(bytes).normalize('NFC') };
}
