// The parsers of protocols, headers and stored formats, in the form of parsers.js. bench/parsers.js uses them too.
import { withoutJournal } from '#dist/backends/file/write-journal.js';
import { parseFilter } from '#dist/backends/ldap/filter-syntax.js';
import { extractSimpleItems } from '#dist/config/yaml/simple-items.js';
import { acceptedEncodings } from '#dist/gateway/responses/accept-encoding.js';
import { RecordReader } from '#dist/handlers/fastcgi/records.js';
import { HrefMapper } from '#dist/handlers/proxy/addresses/href-mapper.js';
import { publicCookie, publicHref, publicLocation } from '#dist/handlers/proxy/addresses/public-addresses.js';
import { originReader, readAddresses } from '#dist/handlers/proxy/addresses/request-addresses.js';
import { parseRange } from '#dist/handlers/static/byte-range.js';
import { evaluatePreconditions, satisfiesIfRange } from '#dist/handlers/static/preconditions.js';
import { readResource } from '#dist/http/destination.js';
import { chooseLanguage } from '#dist/pages/language.js';
import { parseArgon2 } from '#dist/passwords/argon2.js';
import { identifyHash } from '#dist/passwords/formats.js';
import { declaredCharset, decodePaste } from '#dist/pastebin/charset.js';
import { boundaryOf } from '#dist/pastebin/multipart.js';
import { colouredLines, withoutSequences } from '#dist/pastebin/terminal.js';
import { clientName } from '#dist/portal/account/client-name.js';
import { readLogoutToken } from '#dist/portal/oidc/logout-token.js';
import { readAssertion, readAttestation } from '#dist/portal/passkeys/answer.js';
import { parseProxyHeader } from '#dist/server/proxy-protocol/header.js';
import { parseDn } from '#dist/text/dn.js';
import { isMailAddress } from '#dist/text/mail-address.js';
import { BYTES, mayRefuse, words } from './parsers.js';

export const bytesOf = (text) => Buffer.from(text, 'latin1');

const CLIENT = { scheme: 'https', host: 'a.test', authority: 'a.test', target: { search: '' } };
const MOUNT = { client: CLIENT, prefix: '/dav', serverOrigins: ['http://b.test'], basePath: '/base' };
const VALIDATORS = { etag: '"a"', modified: 0 };
const URL_PIECES = words('/ // . .. %2e %2f \\ ; ? # @ : :443 [ ] a /base');

export function mapListing(...pieces) {
  const mapper = new HrefMapper((href) => publicHref(href, MOUNT));
  return Buffer.concat([...pieces.map((piece) => mapper.write(bytesOf(piece))), mapper.end()]).toString('latin1');
}

export const PROTOCOLS = {
  'FastCGI records': {
    starts: ['', '\x01\x06\0\x01', '\x01\x03\0\x01\0\x08\0\0'],
    pieces: [
      ...['\0', '\x01', '\x08', '\xff', 'a', '\0\0\0\0', '\x01\x06\0\x01\0\0\0\0', '\x01\x06\0\x01\0\x01\x01\0a\0'],
      ...['\x01\x07\0\x01\0\x01\0\0e', '\x01\x03\0\x01\0\x08\0\0'],
    ],
    parse: (text) => new RecordReader().read(bytesOf(text)),
  },
  'PROXY headers': {
    starts: [
      ...['PROXY ', 'PROXY TCP4 192.0.2.1 192.0.2.2 1 ', 'PROXY TCP6 ::2 ::1 1 '],
      ...['', '\x21\x11\0\x0c', '\x21\x21\0\x24', '\x21\x31\0'].map((rest) => `\r\n\r\n\0\r\nQUIT\n${rest}`),
    ],
    pieces: [...words('TCP4 UNKNOWN 192.0.2.1 :: 1 65536 2\r\n \r\n \0 \x11 \x21 \xff'), ' ', '\0'.repeat(12)],
    parse: (text) => parseProxyHeader(bytesOf(text)),
  },
  "WebDAV's Destination and If": {
    starts: ['/', 'https://', 'https://a.test', '<https://a.test/'],
    pieces: [...URL_PIECES, ...'<>()" \xe9'],
    parse: (text) => [
      readResource(text),
      readAddresses({ ...CLIENT, method: 'MOVE', headers: { destination: text, if: text } }, originReader(CLIENT)),
    ],
  },
  'WebDAV listings': {
    starts: ['', '<D:href>', '<href>/base/'],
    pieces: [
      ...'<>"\' /a\xe9',
      ...words('<href> </href> <a <!-- --> <![CDATA[ ]]> <? ?> & &amp; &#47; &#x110000; /base http://b.test'),
    ],
    // The mapper refuses a zero byte on purpose.
    parse: (text) => mapListing(text.replaceAll('\0', '')),
  },
  "an upstream's Location and Set-Cookie": {
    starts: ['', 'http://b.test', 'a=b; path=/'],
    pieces: [...URL_PIECES, ...' \t=\xe9', '; Path='],
    parse: (text) => [publicLocation(text, MOUNT), publicCookie(text, MOUNT)],
  },
  'Accept-Language, Accept-Encoding and User-Agent': {
    starts: ['', 'de', 'gzip;q'],
    pieces: [...BYTES, ...words('de -CH * ;q= 0. 1 gzip identity constructor Mozilla/')],
    parse: (text) => [chooseLanguage(text, 'en'), acceptedEncodings(text, ['br', 'gzip']), clientName(text)],
  },
  'Range and conditional headers': {
    starts: ['', 'bytes=', 'Thu, 01 Jan 1970 '],
    pieces: [...BYTES, ...words('- 1 0-1, -1, 99999999999999999999 W/ "a" * 00:00:00 GMT')],
    parse: (text) => [
      parseRange(text, 10),
      ['if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'].map((name) =>
        evaluatePreconditions({ [name]: text }, VALIDATORS),
      ),
      satisfiesIfRange({ 'if-range': text }, VALIDATORS),
    ],
  },
  'Argon2 hashes': {
    starts: ['$argon2', '$argon2id$v=19$', '$argon2id$v=19$m=8,t=1,p=1$'],
    pieces: [...words('$ , = m= t= p= m=8, t=1, p=1$ 0 9999999999 id + A'), `${'A'.repeat(11)}$`, 'A'.repeat(22)],
    parse: (text) => [parseArgon2(text), identifyHash(text)],
  },
  'LDAP filters': {
    starts: ['', '(', '(&', '(uid='],
    pieces: [...BYTES, ...words('( ) (& (! (a=b) * >= := :dn \\2a')],
    parse(text) {
      try {
        return parseFilter(text);
      } catch (error) {
        if (error instanceof SyntaxError) return error;
        throw error;
      }
    },
  },
  'distinguished names and mail addresses': {
    starts: ['', 'cn=', 'ann@'],
    pieces: [...BYTES, ...words('cn= ,dc= +a= \\2c \\c3 1 . @ #')],
    parse: (text) => [parseDn(text), isMailAddress(text)],
  },
  'write journals': {
    starts: ['', 'ann:a\n#ticketgate-journal 1 ', '\xff\xfe', '\xfe\xff'],
    pieces: [
      ...['\n', '\r', '\0', ' ', ':', '1', 'a', '#ticketgate-journal ', '\n#ticketgate-journal 2 after 9'],
      Buffer.from('\n#ticketgate-journal 1 ', 'utf16le').toString('latin1'),
    ],
    parse: (text) => withoutJournal(bytesOf(text)),
  },
  "the configuration's simple YAML items": {
    starts: ['routes:\n- ', 'routes:\n  - a: '],
    pieces: [...' "\'#[]{},:a1\n', '- ', 'a: ', '\n- ', '\n  ', '\n- a: 1'],
    parse: extractSimpleItems,
  },
  'passkey answers': {
    starts: ['', '{"id":"a","response":{"authenticatorData":"a","signature":"a","clientDataJSON":"'],
    pieces: [...'{}[]",:\\a', ...words('"}} null e30 bnVsbA "__proto__":')],
    parse: (text) => [readAssertion(text), readAttestation(text)],
  },
  'logout tokens': {
    starts: ['', 'eyJhbGciOiJSUzI1NiJ9.'],
    pieces: [...BYTES, ...words('. e30 bnVsbA W10')],
    parse: mayRefuse((text) => readLogoutToken(text, 0)),
  },
  "a paste's charset and terminal colours": {
    starts: ['', '\x1b[31m', 'text/plain; charset='],
    pieces: [...'\x1b\x9b\x9d\x07\x08\n\0[];m_a<\xe9', ...words('\x1b[ 38;5; 38;2; 1 \xc3\xa9 \xff\xfe utf-16')],
    parse: (text) => [
      decodePaste(bytesOf(text), declaredCharset(text)),
      boundaryOf(text),
      withoutSequences(text),
      colouredLines(text, 10_000),
    ],
  },
};
