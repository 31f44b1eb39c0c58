import { createHash, createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { removeDigests, setDigests } from '#dist/backends/editing/htdigest-edits.js';
import { removeUser, setHash } from '#dist/backends/editing/htpasswd-edits.js';
import { HeadReader } from '#dist/handlers/cgi/script-head.js';
import { importLighttpd } from '#dist/import/lighttpd/import.js';
import { parseMultipart } from '#dist/pastebin/multipart.js';
import { readHandOff } from '#dist/schemes/ticket/hand-off/read.js';
import { tempFolder } from '../support/files.js';
import { PARSERS } from './parsers.js';
import { holds, inputOf, TIMEOUT, textOf } from './settings.js';

it.each(Object.entries(PARSERS))('no input crashes the parser of %s', { timeout: TIMEOUT }, (_, parser) =>
  holds(
    1000,
    fc.asyncProperty(inputOf(parser), async (text) => {
      const result = await parser.parse(text);
      if (parser.mustRefuse) expect(result.kind).toBe('rejected');
    }),
  ),
);

it('a signed hand-off with any claims is refused, or names a user that a header can carry', {
  timeout: TIMEOUT,
}, () => {
  const key = 'k'.repeat(32);
  const any = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.string({ unit: 'binary' }));
  const claims = fc.record({ sub: any, groups: any, name: any, email: any, jti: any, exp: any }, { requiredKeys: [] });
  return holds(
    500,
    fc.asyncProperty(claims, async (odd) => {
      const parts = [{ alg: 'HS256' }, { sub: 'ann', aud: 'gate', iat: 1, exp: 60, jti: 'a', ...odd }];
      const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
      const value = `jwt:${signed}.${createHmac('sha256', key).update(signed).digest('base64url')}`;
      const result = await readHandOff(value, { cookie: 'gate', keys: [key], formats: ['jwt'] }, 2000);
      if (result.kind !== 'rejected')
        for (const name of [result.user, ...result.groups]) expect(name).toMatch(/^(?!\s)\P{Cc}+(?<!\s)$/u);
    }),
  );
});

it("a script's head reads the same in any pieces, and can be sent", { timeout: TIMEOUT }, () =>
  holds(
    2000,
    fc.property(inputOf(PARSERS['CGI output']), fc.nat(40), (text, cut) => {
      const bytes = Buffer.from(`${text}\n\n`, 'latin1');
      const reader = new HeadReader();
      const { rest: _, ...whole } = new HeadReader().read(bytes);
      expect(reader.read(bytes.subarray(0, cut)) ?? reader.read(bytes.subarray(cut))).toMatchObject(whole);
      for (const [at, item] of whole.headers?.entries() ?? [])
        at % 2 ? validateHeaderValue('a', item) : validateHeaderName(item);
    }),
  ),
);

it('a multipart upload keeps every byte of its file or field', { timeout: TIMEOUT }, () => {
  const pieces = ['\r\n', '\r', '\n', '\r\n--', 'a--edge', '\0', '\xff', '\xef\xbb\xbf', '\xc3\xa9', 'Content-Type: a'];
  return holds(
    200,
    fc.asyncProperty(textOf(pieces, 8), fc.constantFrom('', '; filename="a.txt"'), async (content, file) => {
      const body = `--edge\r\nContent-Disposition: form-data; name="f"${file}\r\n\r\n${content}\r\n--edge--\r\n`;
      const parts = await parseMultipart(Buffer.from(body, 'latin1'), 'edge');
      expect(parts.map(({ bytes }) => bytes.toString('latin1'))).toEqual([content]);
    }),
  );
});

it('any well-formed lighttpd.conf imports as YAML with routes', { timeout: TIMEOUT }, () => {
  const file = join(tempFolder(), 'lighttpd.conf');
  const text = textOf([...'/a.^$*([:%| \n#', 'constructor', '${', '\0'], 4).map((inner) => `"${inner}"`);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, text, fc.nat(9).map(String), tie('list'), tie('pair')),
    list: fc.array(tie('value'), { maxLength: 2 }).map((items) => `(${items})`),
    pair: fc
      .tuple(fc.oneof(text, fc.constantFrom('"method"', '"host"')), tie('value'))
      .map(([key, item]) => `(${key} => ${item})`),
  }));
  const keys =
    `server.document-root server.bind server.port url.access-deny url.redirect url.rewrite-once alias.url cgi.assign
    proxy.server auth.require auth.backend auth-ticket.name auth-ticket.key connect.allow ssl.pemfile unknown.key`.split(
      /\s+/,
    );
  const setting = fc.tuple(fc.constantFrom(...keys), value).map((parts) => parts.join(' := '));
  const fields = ['url', 'host', 'querystring', 'remoteip', 'scheme', 'request-method', 'constructor'].map(
    (name) => `$HTTP["${name}"]`,
  );
  const block = fc
    .tuple(
      fc.constantFrom(...fields, '$SERVER["socket"]', '$REQUEST_HEADER["a"]'),
      fc.constantFrom('==', '!=', '=~', '!~', '=^', '=$'),
      text,
      setting,
    )
    .map(([field, operator, operand, inner]) => `${field} ${operator} ${operand} { ${inner} }`);
  const modules = `server.modules = (${['alias', 'cgi', 'proxy', 'redirect', 'rewrite', 'connect'].map((name) => `"mod_${name}"`)})`;
  return holds(
    300,
    fc.property(fc.array(fc.oneof(setting, block), { maxLength: 6 }), (lines) => {
      writeFileSync(file, [modules, ...lines].join('\n'));
      expect(parse(importLighttpd(file, {}).yaml).routes.length).toBeGreaterThan(0);
    }),
  );
});

const ENCODERS = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(text, 'latin1'),
  (text) => Buffer.from(text, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
];
const others = fc.array(textOf(['bob', 'anna', '#ann', ':', ':area:', ' ', '\t', 'é', 'x', '$'], 6), { maxLength: 4 });
const files = fc.record({
  before: others,
  after: others,
  end: fc.constantFrom('\n', '\r\n', '\r'),
  encoder: fc.nat(3),
  isOpen: fc.boolean(),
});

it("an edit changes one user's line and no other byte", { timeout: TIMEOUT }, () =>
  holds(
    1000,
    fc.property(files, textOf([':Ann Röe', ':', ' '], 2), ({ before, after, end, encoder, isOpen }, extra) => {
      const mark = encoder >= 2 ? '\ufeff' : '';
      const file = (...own) =>
        ENCODERS[encoder](mark + ['# users', ...before, ...own, ...after, 'cy:last'].join(end) + (isOpen ? '' : end));
      expect(setHash(file(`ann:old${extra}`), 'ann', '$new$&').bytes).toEqual(file(`ann:$new$&${extra}`));
      expect(removeUser(file(`ann:old${extra}`), 'ann').bytes).toEqual(file());
      expect(setHash(file(), 'ann', 'new').bytes).toEqual(
        Buffer.concat([file(), ENCODERS[encoder](`${isOpen ? end : ''}ann:new${end}`)]),
      );
      const digests = file(`ann:area:${'0'.repeat(32)}`);
      expect(removeDigests(digests, { user: 'ann', realm: 'area' }).bytes).toEqual(file());
      const hash = createHash('md5').update('ann:area:pw').digest('hex');
      expect(setDigests(digests, { user: 'ann', realm: 'area' }, 'pw', ['MD5']).bytes).toEqual(
        file(`ann:area:${hash}`),
      );
    }),
  ),
);
