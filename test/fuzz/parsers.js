// Parsers of outside text, with the pieces that their inputs are made of. protocols.js has more, and bench/parsers.js uses both.
import { groupFormat } from '#dist/backends/file/group-file.js';
import { htdigestFormat } from '#dist/backends/htdigest/format.js';
import { htpasswdFormat } from '#dist/backends/htpasswd/format.js';
import { plainFormat } from '#dist/backends/plain/format.js';
import { forDirectory, parseRequirement } from '#dist/config/requirement.js';
import { TicketgateError } from '#dist/errors.js';
import { readForwarded } from '#dist/gateway/forwarded.js';
import { HeadReader } from '#dist/handlers/cgi/script-head.js';
import { cookieValues, withoutCookies } from '#dist/http/cookies.js';
import { loosePaths } from '#dist/http/loose-paths.js';
import { splitLink } from '#dist/http/share-link.js';
import { decodeQuery, readTarget } from '#dist/http/target.js';
import { normalUrl } from '#dist/http/url-template.js';
import { literalStart } from '#dist/import/lighttpd/literal-start.js';
import { parseLighttpd } from '#dist/import/lighttpd/parse.js';
import { translateRegex } from '#dist/import/lighttpd/pcre.js';
import { translateTemplate } from '#dist/import/lighttpd/templates.js';
import { loggableUrl } from '#dist/log/loggable-url.js';
import { parseMultipart } from '#dist/pastebin/multipart.js';
import { parseChallenge } from '#dist/portal/origin/challenge.js';
import { unpackAddress } from '#dist/portal/sign-in/packed-address.js';
import { parseBasicHeader } from '#dist/schemes/basic-header.js';
import { tokenIn } from '#dist/schemes/bearer/header.js';
import { parseDigestHeader } from '#dist/schemes/digest/header.js';
import { readHandOff } from '#dist/schemes/ticket/hand-off/read.js';
import { AcmeProblem, describeFailure } from '#dist/server/acme/problem.js';
import { retryAfterOf } from '#dist/server/acme/transport.js';
import { parseProxyHeader } from '#dist/server/proxy-protocol/header.js';
import { decodeText } from '#dist/text/decode.js';

export const words = (text) => text.split(' ');
export const BYTES = [...' \t"\\,=;:%aA0', '\xe9', '\xc3\xa9', '\xa0', '\xcc\x81'];
const LINES = [...BYTES, '\n', '\r', '\r\n', '#', '\0', '\xef\xbb\xbf', '\xff\xfe', 'ann', 'ann:'];
const HEX = '0123456789abcdef';

/** A refusal that names its cause is no crash. */
export const mayRefuse = (parse) => async (text) => {
  try {
    return await parse(text);
  } catch (error) {
    if (error instanceof TicketgateError) return error;
    throw error;
  }
};

const file = (format, pieces) => ({
  starts: ['', 'ann:'],
  pieces: [...LINES, ...pieces],
  parse(bytes) {
    const { text } = decodeText(Buffer.from(bytes, 'latin1'));
    return [
      Array.from(format.index(text, () => {})),
      format.withoutTruncatedPart(text.slice(text.search(/(?<![^\r\n])[^\r\n]*$/))),
    ];
  },
});

export const PATH_PIECES = words(
  '/ / / . .. %2e %2E%2e %2f %2F \\ %5c ; ;a %3b %25 %252f %61 %00 %20 %c0%af %c4%b0 %ef%bc%8f ? a A',
);

export const PARSERS = {
  'Basic and Bearer headers': {
    starts: ['Basic ', 'Bearer ', 'Bearer tgt_'],
    pieces: [...BYTES, ...words('YW5u Og== OnRndF8 + / == tgt_')],
    parse: (text) => [parseBasicHeader(text), tokenIn(text)],
  },
  'Digest headers': {
    starts: ['Digest ', 'Digest realm="a", uri="/", nonce="n", response="r", qop=auth, nc=00000001, cnonce=c, '],
    pieces: [...BYTES, ...words(`username= username*= UTF-8'' userhash=true algorithm= MD5-sess "a" \\" a=b,`)],
    parse: parseDigestHeader,
  },
  paths: {
    starts: ['/'],
    pieces: [...PATH_PIECES, ...BYTES, '&', '+', '%cc%81'],
    parse(text) {
      const target = readTarget(text);
      return [loggableUrl(text), target && [loosePaths(target.rawPath), decodeQuery(target.search), normalUrl(target)]];
    },
  },
  'X-Forwarded-For': {
    starts: [''],
    pieces: [...BYTES, ...words('[ ] :: 1.2.3.4 ffff: .')],
    parse: (text) => readForwarded({ 'x-forwarded-for': text }, { address: '::1', scheme: 'http', authority: 'a' }, []),
  },
  cookies: {
    starts: ['', 'gate='],
    pieces: [...BYTES, 'gate', '; gate=', '%C3'],
    parse: (text) => [cookieValues(text, 'gate'), withoutCookies(text, new Set(['gate']))],
  },
  'hand-offs': {
    starts: ['jwt:', 'jwt:eyJhbGciOiJIUzI1NiJ9.', 'crypt:', `crypt:${HEX}${HEX}:`],
    pieces: [...BYTES, HEX, '.', 'e30', 'eyJhbGciOiJub25lIn0', 'bnVsbA'],
    parse: (text) => readHandOff(text, { cookie: 'gate', keys: [HEX + HEX], formats: ['jwt', 'crypt'] }, 0),
    mustRefuse: true,
  },
  'share links': {
    starts: ['/a', '/a?', '/a?gate_share='],
    pieces: [...BYTES, ...words('? & # gate_share gate_share= tgs_'), 'A'.repeat(43)],
    parse: (text) => [splitLink(text), loggableUrl(text)],
  },
  "a hand-over's challenge and address": {
    starts: ['', '~', '1.0.'],
    pieces: [...BYTES, ...words('. 1 - # S0wCAA'), 'A'.repeat(22), 'A'.repeat(43)],
    parse: (text) => [parseChallenge(text), unpackAddress(text)],
  },
  'multipart uploads': {
    starts: ['--b\r\n', '--b\r\nContent-Disposition: form-data; name="f"'],
    pieces: [
      ...['\r\n', '\r\n\r\n', '\r\n--b', '\r\n--b--', '\n', '\0', '\xff', ' ', '"', 'a', '%22', '; filename="a"'],
      ...['; filename*=', 'Content-Type: multipart/', 'boundary=', 'Content-Transfer-Encoding:'],
    ],
    parse: mayRefuse((text) => parseMultipart(Buffer.from(text, 'latin1'), 'b')),
  },
  'plain files': file(plainFormat, []),
  'htpasswd files': file(htpasswdFormat, words('$ $2y$10$ $apr1$ $5$rounds= $6$ {SHA} {SSHA} {PLAIN} ./ 999')),
  'htdigest files': file(htdigestFormat, [HEX, `:${HEX}${HEX}`, '!']),
  'group files': file(groupFormat, ["'", '\\\n', ' ann']),
  require: {
    starts: ['', 'group='],
    pieces: [...BYTES, ...words('| user= group= host= valid-user cn= ,dc= \\2c +')],
    parse: mayRefuse((text) => forDirectory(parseRequirement(text), false)),
  },
  'lighttpd.conf': {
    starts: ['', 'a.b = ', 'a.b = ( '],
    pieces: [
      ...BYTES,
      '\n',
      '#',
      '"a"',
      ' else ',
      ' global ',
      ' var.a ',
      '$HTTP["url"] == "a" {',
      ...words('( ) { } => += := + a.b 1 include_shell'),
    ],
    parse: mayRefuse((text) => parseLighttpd('lighttpd.conf', { text, encoding: 'utf-8' }, {})),
  },
  "lighttpd's patterns and targets": {
    starts: ['', '^', '(?i)'],
    pieces: [...BYTES, ...words('[ ] [^ ( ) (?: | * + ? { } $ ${ qsa . -')],
    parse: (text) => [
      translateRegex(text, { kind: 'path' }),
      translateRegex(text, { kind: 'url', decodesReserved: true }),
      literalStart(text),
      translateTemplate(text, true),
    ],
  },
  'PROXY headers': {
    starts: ['PROXY ', 'PROXY TCP4 ', 'PROXY TCP6 ', '\r\n\r\n\0\r\nQUIT\n', '\r\n\r\n\0\r\nQUIT\n!'],
    pieces: [...LINES, '1.2.3.4 ', '::1 ', '80', 'UNKNOWN', '\x11\0\x0c', '!\0$', '1\0\x01', HEX],
    parse: (text) => parseProxyHeader(Buffer.from(text, 'latin1')),
  },
  "a certificate authority's refusals": {
    starts: ['', 'urn:ietf:params:acme:error:'],
    pieces: [...LINES, ...words('dns constructor __proto__ 99999 Thu, Dec 2026 GMT -')],
    parse: (text) => [
      describeFailure(new AcmeProblem({ type: text, detail: text }), 'a.test', 0),
      retryAfterOf({ 'retry-after': text, date: text }),
    ],
  },
  'CGI output': {
    starts: ['', 'Status:', 'A:'],
    pieces: [...LINES, ...words('Status: 200 Content-Length: Location: HTTP/1.1 A:b\n')],
    parse: (text) => new HeadReader().read(Buffer.from(text, 'latin1')),
  },
};
