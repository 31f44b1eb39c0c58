import { isIP } from 'node:net';
import fc from 'fast-check';
import { Filter } from 'ldapts';
import { expect, it } from 'vitest';
import { planWrite, withoutJournal } from '#dist/backends/file/write-journal.js';
import { parseFilter } from '#dist/backends/ldap/filter-syntax.js';
import { RecordReader } from '#dist/handlers/fastcgi/records.js';
import { parseRange } from '#dist/handlers/static/byte-range.js';
import { colouredLines } from '#dist/pastebin/terminal.js';
import { readLogoutToken } from '#dist/portal/oidc/logout-token.js';
import { parseProxyHeader } from '#dist/server/proxy-protocol/header.js';
import { escapeDnValue, parseDn } from '#dist/text/dn.js';
import { mayRefuse } from './parsers.js';
import { bytesOf, mapListing, PROTOCOLS } from './protocols.js';
import { holds, inputOf, TIMEOUT, textOf } from './settings.js';

/** An input of one parser, and a position at which to split it. */
const splitInputOf = (name) =>
  fc.tuple(inputOf(PROTOCOLS[name]), fc.nat()).map(([text, cut]) => [text, cut % (text.length + 1)]);

it.each(Object.entries(PROTOCOLS))('no input crashes the parser of %s', { timeout: TIMEOUT }, (_, parser) =>
  holds(
    300,
    fc.asyncProperty(inputOf(parser), async (text) => void (await parser.parse(text))),
  ),
);

it('FastCGI records are read the same wherever they are split', { timeout: TIMEOUT }, () => {
  function read(...pieces) {
    const reader = new RecordReader();
    const seen = { stdout: '', stderr: '' };
    for (const piece of pieces) {
      const { ending, ...streams } = reader.read(bytesOf(piece));
      for (const [name, chunks] of Object.entries(streams)) seen[name] += Buffer.concat(chunks).toString('latin1');
      if (ending) return { ...seen, ending };
    }
    return seen;
  }
  return holds(
    400,
    fc.property(splitInputOf('FastCGI records'), ([text, cut]) => {
      expect(read(text.slice(0, cut), text.slice(cut))).toEqual(read(text));
    }),
  );
});

it('a PROXY header names an IP address or none, and its beginning is never misread', { timeout: TIMEOUT }, async () => {
  let clients = 0;
  await holds(
    600,
    fc.property(splitInputOf('PROXY headers'), ([text, cut]) => {
      const [whole, early] = [text, text.slice(0, cut)].map((part) => parseProxyHeader(bytesOf(part)));
      if (early.kind === 'partial') expect(early.needed).toBeGreaterThan(cut);
      else expect(early).toEqual(whole);
      if (whole.client?.port === undefined) return;
      expect(isIP(whole.client.address)).not.toBe(0);
      clients++;
    }),
  );
  expect(clients).toBeGreaterThan(20);
});

it('a WebDAV listing is mapped the same wherever it is split', { timeout: TIMEOUT }, () =>
  holds(
    600,
    fc.property(splitInputOf('WebDAV listings'), ([start, cut]) => {
      const text = `${start.replaceAll('\0', 'a')}</href>`;

      expect(mapListing(text.slice(0, cut), text.slice(cut))).toBe(mapListing(text));
    }),
  ),
);

it('a range lies within its file', { timeout: TIMEOUT }, () =>
  holds(
    300,
    fc.property(textOf([...'--,019 ', '9'.repeat(400)], 6), fc.nat(20), (ranges, size) => {
      const range = parseRange(`bytes=${ranges}`, size);
      if (typeof range === 'object')
        expect(0 <= range.start && range.start < range.end && range.end <= size).toBe(true);
    }),
  ),
);

it('no name changes the structure of an LDAP filter or a DN', { timeout: TIMEOUT }, () =>
  holds(
    400,
    fc.property(textOf([...'()*\\&|!=,+;#<>" \0\né😀a', '2a', '$&'], 6), (name) => {
      const comparison = { kind: '=', attribute: 'uid', value: Buffer.from(name) };
      expect(parseFilter(`(&(uid=${Filter.escape(name)}))`)).toEqual({ kind: '&', parts: [comparison] });
      const dn = parseDn(`uid=${escapeDnValue(name)},dc=test`);
      expect([dn.name, dn.key.split(/[,+]/).slice(1)]).toEqual([name.trim(), ['dc=test']]);
    }),
  ),
);

it('a write in place that stops anywhere leaves the old content or the new', { timeout: TIMEOUT }, () => {
  const read = (bytes) => withoutJournal(bytes).toString('latin1');
  const content = textOf(['ann:a\n', 'bob:b\r\n', 'cy:', '\n', '\xe9', `#${'x'.repeat(100)}\n`], 6);
  return holds(
    400,
    fc.property(content, content, fc.nat(), (before, after, stop) => {
      const [old, next] = [before, after].map((text) => bytesOf(`# users\n${text}`));
      const { journal, patch, position } = planWrite(old, next);
      // The journal is written in whole lines of 128 bytes, and the patch may stop at any byte.
      const journalled = Buffer.concat([old, journal]);
      const missingLines = stop % String(journal).match(/^#/gm).length;
      expect(read(journalled.subarray(0, journalled.length - 128 * missingLines))).toBe(old.toString('latin1'));
      patch.copy(journalled, position, 0, stop % (patch.length + 1));
      expect([old, next].map((bytes) => bytes.toString('latin1'))).toContain(read(journalled));
    }),
  );
});

it('a logout token with any claims is refused, or is current and names someone', { timeout: TIMEOUT }, async () => {
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  const sound = { iss: 'https://id.test', aud: 'gate', iat: 1, exp: 60, jti: 'a', sub: 'ann', events };
  const name = fc.constantFrom(...Object.keys(sound), 'azp', 'nbf', 'sid', 'nonce');
  const odd = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constant(undefined));
  const read = mayRefuse((jwt) => readLogoutToken(jwt, 2000));
  let taken = 0;
  await holds(
    300,
    fc.asyncProperty(fc.dictionary(name, odd, { maxKeys: 2 }), async (changes) => {
      const parts = [{ alg: 'RS256' }, { ...sound, ...changes }, 'signature'];
      const token = await read(parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.'));
      if (token instanceof Error) return;
      for (const text of [token.issuer, token.clientId, token.id, token.subject ?? token.sid])
        expect(text).toMatch(/^./s);
      expect(token.validUntil > 2000 && token.validUntil < 20 * 60_000).toBe(true);
      taken++;
    }),
  );
  expect(taken).toBeGreaterThan(20);
});

it("a terminal's output gets no markup but that of its colours", { timeout: TIMEOUT }, () =>
  holds(
    300,
    fc.property(inputOf(PROTOCOLS["a paste's charset and terminal colours"]), (text) => {
      const markup = colouredLines(`\x1b[1m${text}`, 100).join('\n');
      expect(markup.replace(/<span class="[a-z -]+">|<\/span>/g, '')).not.toMatch(/[<>"]/);
    }),
  ),
);
