import { createHash, createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { issueTicket } from '../../src/index.ts';
import { readHandOff } from '../../src/schemes/ticket/hand-off/read.ts';

const readText = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const VECTORS = JSON.parse(readText('../vectors/crypt-tickets.json'));
const KEY = 'a'.repeat(32);
const OTHER_KEY = 'b'.repeat(32);
const T = 1_800_000_000;
const NOW = T * 1000;

const read = (value, { now = NOW, ...ticket } = {}) =>
  readHandOff(value, { cookie: 'ticketgate', keys: [KEY], formats: ['jwt', 'crypt'], ...ticket }, now);
const refused = (reason, detail = '') => ({
  kind: 'rejected',
  reason: `hand-off-${reason}`,
  detail: expect.stringContaining(detail),
});
const groupsOf = (count, length = 10) =>
  Array.from({ length: count }, (_, index) => String(index).padStart(length, 'g'));

// These two follow the manual and share no code with the gateway, so they can also make what issueTicket will not.
function jws(header, claims, key, hash = 'sha256') {
  const signed = [header, claims].map((part) => Buffer.from(part).toString('base64url')).join('.');
  return `jwt:${signed}.${createHmac(hash, key).update(signed).digest('base64url')}`;
}

function crypt(plain) {
  const pad = createHash('md5').update(`${T}${KEY}`).digest();
  const cipher = Buffer.from(plain);
  for (let i = 0; i < cipher.length; i++) cipher[i] ^= pad[i % 16] ^ (i > 0 ? cipher[i - 1] : 0);
  return signedCrypt(cipher.toString('hex'));
}

const signedCrypt = (data) => `crypt:${createHash('md5').update(`${KEY}${T}${data}`).digest('hex')}:${data}`;
const cryptOf = (credentials, encoding) => crypt(Buffer.from(credentials, encoding).toString('base64'));
const jwt = (claims, { key = KEY, alg = 'HS256', hash } = {}) =>
  jws(
    JSON.stringify({ alg }),
    JSON.stringify({ sub: 'ann', aud: 'ticketgate', iat: T, exp: T + 60, jti: 'one', ...claims }),
    key,
    hash,
  );

describe.each([
  ['jwt', jwt()],
  ['crypt', cryptOf('ann:secret')],
])('a %s hand-off', (format, value) => {
  it('is verified by any of the keys, and by no other', async () => {
    expect(await read(value, { keys: [OTHER_KEY, KEY] })).toMatchObject({ kind: 'hand-off', user: 'ann', groups: [] });
    expect(await read(value, { keys: [OTHER_KEY] })).toEqual(refused('key'));
  });

  it('is refused by a ticket without that format or without keys', async () => {
    expect(await read(value, { formats: [format === 'jwt' ? 'crypt' : 'jwt'] })).toEqual(refused('format', format));
    expect(await read(value, { keys: [] })).toEqual(refused('format', 'no keys'));
  });

  it('is accepted exactly from validFrom until validUntil', async () => {
    const { validFrom, validUntil } = await read(value);
    expect([validFrom - NOW, validUntil - NOW]).toEqual(format === 'jwt' ? [-30_000, 90_000] : [-5000, 10_000]);
    const results = await Promise.all(
      [validFrom - 1, validFrom, validUntil - 1, validUntil].map((now) => read(value, { now })),
    );
    expect(results.map(({ kind }) => kind)).toEqual(['rejected', 'hand-off', 'hand-off', 'rejected']);
  });

  it('is refused when it is cut short, and does not become another by one changed character', async () => {
    const { id } = await read(value);
    for (let at = 0; at < value.length; at++) {
      expect((await read(value.slice(0, at))).kind).toBe('rejected');
      const changed = await read(`${value.slice(0, at)}${value[at] === '0' ? '1' : '0'}${value.slice(at + 1)}`);
      expect(changed.id ?? id).toBe(id);
    }
  });
});

describe('jwt:', () => {
  it('carries groups, name and e-mail, in NFC', async () => {
    const claims = { sub: 'ju\u0308rgen', groups: ['e\u0301', 'é', 'ops'], name: 'Zoe\u0308', email: 'j@example.test' };
    expect(await read(jwt(claims))).toMatchObject({
      user: 'jürgen',
      groups: ['é', 'ops'],
      name: 'Zoë',
      email: 'j@example.test',
    });
  });

  it('takes null and empty text for an absent detail, and never has a password', async () => {
    expect(await read(jwt({ groups: null, name: '', email: null, password: 'x' }))).toEqual(await read(jwt()));
  });

  it.each([
    ['five minutes', { exp: T + 300 }],
    ['a list of audiences', { aud: ['other', 'ticketgate'] }],
    ['the longest name', { sub: 'a'.repeat(255) }],
    ['1,000 groups', { groups: groupsOf(1000) }],
  ])('admits %s', async (_, claims) => {
    expect((await read(jwt(claims))).kind).toBe('hand-off');
  });

  it('stays within its stated validity when its times have fractions', async () => {
    const value = jwt({ iat: T + 0.5, exp: T + 60.5 });
    const { validFrom, validUntil } = await read(value);
    for (const now of [validFrom - 1, validUntil]) expect(await read(value, { now })).toEqual(refused('clock'));
  });

  it.each([
    ...['sub', 'aud', 'iat', 'exp', 'jti'].map((claim) => [`${claim} is missing`, { [claim]: undefined }]),
    ['iat must be a number', { iat: String(T) }],
    ['exp must be a number', { exp: null }],
    ['at most 300 s', { exp: T + 301 }],
    ['exp must be after iat', { exp: T - 1 }],
    ['jti must be a string', { jti: 1 }],
    ['jti is empty', { jti: '' }],
    ['user name must be a string', { sub: ['ann'] }],
    ['user name is empty', { sub: '' }],
    ['control character', { sub: 'ann\r\nRemote-Groups: ops' }],
    ['broken Unicode', { sub: 'ann\ud800' }],
    ['white space', { sub: 'admin ' }],
    ['longer than 255 bytes', { sub: 'é'.repeat(128) }],
    ['groups must be a list', { groups: 'ops' }],
    ['groups[1] must be a string', { groups: ['ops', 1] }],
    ['more than 1000', { groups: groupsOf(1001) }],
    ['name holds a control', { name: 'Ann\n' }],
    ['email is longer', { email: 'a'.repeat(256) }],
    ['value is longer', { groups: groupsOf(200, 200) }],
  ])('is refused with "%s"', async (detail, claims) => {
    expect(await read(jwt(claims))).toEqual(refused('malformed', detail));
  });

  it('tells a wrong clock and a wrong audience apart, once the signature is right', async () => {
    expect(await read(jwt({ iat: T + 100, exp: T + 160 }))).toEqual(refused('clock', 'iat is 100 s ahead'));
    expect(await read(jwt({ iat: T - 160, exp: T - 100 }))).toEqual(refused('clock', 'exp is 100 s behind'));
    expect(await read(jwt({ nbf: T + 50 }))).toEqual(refused('clock', 'nbf'));
    expect(await read(jwt({ aud: 'other' }))).toEqual(refused('audience'));
    expect(await read(jwt({ aud: 'other', exp: 1 }, { key: OTHER_KEY }))).toEqual(refused('key'));
  });

  it('takes only HS256 over a JSON object', async () => {
    expect(await read(jwt({}, { alg: 'HS512', hash: 'sha512' }))).toEqual(refused('malformed', 'HS256'));
    expect(await read(jwt({}, { alg: 'none' }).replace(/[^.]+$/, ''))).toEqual(refused('malformed', 'HS256'));
    expect(await read(jws('{"alg":"HS256"}', '[]', KEY))).toEqual(refused('malformed', 'JSON object'));
  });

  it('is not verified by a short key that is there for crypt:', async () => {
    expect(await read(jwt({}, { key: 'short' }), { keys: ['short', KEY] })).toEqual(refused('key'));
  });

  it('has an id that depends on audience and jti alone', async () => {
    const { id } = await read(jwt());
    expect((await read(jwt({ sub: 'bob', exp: T + 9 }))).id).toBe(id);
    expect((await read(jwt({ jti: 'two' }))).id).not.toBe(id);
    expect((await read(jwt({ aud: 'other' }), { cookie: 'other' })).id).not.toBe(id);
  });
});

describe('crypt:', () => {
  it.each(VECTORS)(
    "reads and writes the original's value for $user",
    async ({ key, issuedAt, user, password, ...sent }) => {
      const now = issuedAt * 1000;
      expect(await read(decodeURIComponent(sent.asSentByPhp), { keys: [key], now })).toMatchObject({ user, password });
      expect(await issueTicket({ format: 'crypt', key, user, password, now })).toBe(sent.cookie);
    },
  );

  it('reads Latin-1 where the text is not UTF-8', async () => {
    expect(await read(cryptOf('jürgen:pä', 'latin1'))).toMatchObject({ user: 'jürgen', password: 'pä' });
  });

  it('has one id for both cases of its signature, and another for another user', async () => {
    const value = cryptOf('ann:');
    const { id } = await read(value);
    expect((await read(value.replace(/:\w+:/, (signature) => signature.toUpperCase()))).id).toBe(id);
    expect((await read(cryptOf('bob:'))).id).not.toBe(id);
  });

  it('says that a wrong clock looks like a wrong key', async () => {
    expect(await read(cryptOf('ann:'), { now: NOW + 60_000 })).toEqual(refused('key', 'clock'));
  });

  it.each([
    ['a short signature', cryptOf('ann:').replace(/\w\w:(\w+)$/, ':$1')],
    ['a long signature', cryptOf('ann:').replace(/:(\w+)$/, '00:$1')],
    ['signed data that is not hex', signedCrypt(`${cryptOf('ann:').split(':')[2]}zz`)],
    ['half a byte', signedCrypt(`${cryptOf('ann:').split(':')[2]}0`)],
    ['no data', signedCrypt('')],
    ['no base64', crypt('YW5uOg==!')],
    ['no colon', cryptOf('ann')],
    ['no name', cryptOf(':secret')],
    ['a line break in the name', cryptOf('ann\n:secret')],
    ['a NUL in the password', cryptOf('ann:a\0b')],
    ['an overlong password', cryptOf(`ann:${'a'.repeat(1025)}`)],
  ])('is refused with %s', async (_, value) => {
    expect(await read(value)).toEqual(refused('malformed'));
  });
});

describe('issueTicket', () => {
  const issue = (options) => issueTicket({ key: KEY, user: 'ann', ...options });

  it('makes a new hand-off for the present every time', async () => {
    const [first, second] = [
      await read(await issue(), { now: Date.now() }),
      await read(await issue(), { now: Date.now() }),
    ];
    expect([first.user, second.user]).toEqual(['ann', 'ann']);
    expect(first.id).not.toBe(second.id);
  });

  it('passes on 500 groups, a name and an e-mail address, for the cookie that is named', async () => {
    const details = { groups: groupsOf(500, 30), name: 'Ann Lee', email: 'ann@example.test' };
    expect(await read(await issue({ ...details, cookie: 'sso', now: NOW }), { cookie: 'sso' })).toMatchObject(details);
  });

  it.each([
    ['32 bytes or more', { key: 'a'.repeat(31) }],
    ['key must be', { key: undefined }],
    ['key must be', { key: '', format: 'crypt' }],
    ['user name must be a string', { user: undefined }],
    ['cookie is empty', { cookie: '' }],
    ['jwt or crypt', { format: 'JWT' }],
    ['no option group', { group: ['ops'] }],
    ['now must be', { now: Number.NaN }],
    ['cannot carry a password', { password: 'secret' }],
    ['cannot carry groups', { format: 'crypt', groups: ['ops'] }],
    ['with a colon', { format: 'crypt', user: 'admin:x' }],
    ['list fewer groups', { groups: groupsOf(200, 200) }],
  ])('rejects with "%s"', async (text, options) => {
    await expect(issue(options)).rejects.toMatchObject({
      code: 'bad-ticket-options',
      message: expect.stringContaining(text),
    });
  });
});

describe('docs/reference/login-pages.md', () => {
  const [jwtExample, cryptExample] = [
    ...readText('../../docs/reference/login-pages.md').matchAll(/```text\n(key .*?)\n```/gs),
  ].map(([, block]) => Object.fromEntries(block.split('\n').map((line) => line.split(/ +/))));

  it('has a true example of jwt:', async () => {
    const { key, header, claims, value } = jwtExample;
    expect(jws(header, claims, key)).toBe(value);
    expect((await read(value, { keys: [key] })).user).toBe('ann');
  });

  it('has a true example of crypt:', async () => {
    const { key, user, password, t, pad, plain, value } = cryptExample;
    expect([createHash('md5').update(`${t}${key}`).digest('hex'), btoa(`${user}:${password}`)]).toEqual([pad, plain]);
    expect(await read(value, { keys: [key], now: t * 1000 })).toMatchObject({ user, password });
  });

  it("is right that 200 groups of ten characters fit a browser's cookie", async () => {
    expect(`ticketgate${await issueTicket({ key: KEY, user: 'ann', groups: groupsOf(200) })}`.length).toBeLessThan(
      4096,
    );
  });
});
