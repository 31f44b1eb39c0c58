import { writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { groupFormat } from '../../src/backends/file/group-file.ts';
import { digestLine, hex, openText, sha1 } from './support.js';

/** The hashes of `secret`. */
const BCRYPT = '$2y$10$X1WBBTOArzc9IcCTefM/HeveF2Siv.YtYWUYfMRFEQ5vPJ6gkRheC';
const SHA = sha1('secret');
const CADDY = btoa(BCRYPT);
const chars = (count) => 'aB3'.repeat(count).slice(0, count);
const warning = (line, code, text) => ({ line, code, msg: expect.stringContaining(text) });

describe('a hash in place of a password', () => {
  it.each([
    BCRYPT,
    SHA,
    `$apr1$salt$${chars(22)}`,
    `$1$salt$${chars(22)}`,
    `$5$rounds=9000$salt$${chars(43)}`,
    `$6$salt$${chars(86)}`,
    `$2x$31$${chars(53)}`,
    `$y$j9T$salt$${chars(43)}`,
    `$argon2id$v=19$m=65536,t=3,p=4$c2FsdA$${chars(43)}`,
    `pbkdf2_sha256$600000$salt$${chars(43)}=`,
    `$P$${chars(31)}`,
    `{SSHA512}${chars(96)}`,
    `{MD5}${chars(22)}==`,
    `{CRYPT}${chars(13)}`,
    ` ${BCRYPT} `,
    `${BCRYPT}:Ann Roe`,
    `!${BCRYPT}`,
    BCRYPT.replaceAll('$', '$$$$'),
    CADDY,
  ])('admits nobody from a plain file: %s', async (hash) => {
    const { kind, warnings, backend } = await openText('plain', `ann:${hash}\nann:later\n`);
    expect([await kind('ann', hash), await kind('ann', 'later')]).toEqual(['wrong-password', 'wrong-password']);
    expect(backend.digest.secret({ user: 'ann' }, 'area', 'MD5').ha1).toEqual([]);
    expect(warnings()[0]).toMatchObject(warning(1, 'hash-as-password', 'type: htpasswd'));
  });

  it.each([BCRYPT, CADDY])('admits nobody after {PLAIN}: %s', async (hash) => {
    const { kind, warnings } = await openText('htpasswd', `ann:{PLAIN}${hash}\n`);
    expect(await kind('ann', hash)).toBe('wrong-password');
    expect(warnings()).toMatchObject([warning(1, 'hash-as-password', 'remove {PLAIN}')]);
  });
});

describe.each([
  ['plain', (user) => `${user}:secret`],
  ['htpasswd', (user) => `${user}:${SHA}`],
  ['htdigest', (user) => digestLine(user, 'secret')],
])('in a %s file', (type, line) => {
  it.each([';', ' ; ', '//', '/*', '--', '<!--', '!', 'REM ', '＃', '\u200b#'])(
    'a line that starts with %j admits nobody',
    async (mark) => {
      const { kind, warnings } = await openText(type, `${line(`${mark}bob`)}\n${line('ann')}\n`);
      for (const user of ['bob', `${mark}bob`.trim()]) expect(await kind(user, 'secret')).toBe('unknown-user');
      expect(await kind('ann', 'secret')).toBe('accepted');
      expect(warnings()).toMatchObject([warning(1, 'foreign-comment', 'use #')]);
    },
  );

  it('a block comment admits nobody up to its end', async () => {
    const lines = ['/*', line('bob'), '*/', line('ann'), '<!-- left', line('cy'), '-->', '/* open', line('dee')];
    const { kind } = await openText(type, lines.join('\n'));
    const kinds = await Promise.all(['bob', 'ann', 'cy', 'dee'].map((user) => kind(user, 'secret')));
    expect(kinds).toEqual(['unknown-user', 'accepted', 'unknown-user', 'accepted']);
  });

  it.each([
    ['\u200bann', 'invisible-character', 'U+200B (zero-width space)'],
    ['an\u00adn', 'invisible-character', 'U+00AD (soft hyphen)'],
    ['ann\u200d', 'invisible-character', 'U+200D'],
    ['ann\u3164', 'invisible-character', 'U+3164'],
    ['Cy\u00a0Roe', 'invisible-character', 'no-break space'],
    ['- ann', 'extra-text', 'bare line'],
    ['USERS=ann', 'extra-text', 'bare line'],
  ])('the name %j works as it is written, with a warning', async (user, code, text) => {
    const { kind, warnings } = await openText(type, `${line(user)}\n`);
    expect(await kind(user, 'secret')).toBe('accepted');
    expect(warnings()).toMatchObject([warning(1, code, text)]);
  });

  it('sound names get no warning', async () => {
    const names = ["o'brien", "'t Hooft", 'Rem Roe', '-x', 'a;b', 'CORP\\ann', 'علی\u200cرضا', '葛\u{e0100}城'];
    expect((await openText(type, names.map(line).join('\n'))).warnings()).toEqual([]);
  });

  it.each([
    ['a line', 20, `${line('bob')}\r\n`],
    ['more than the file had', 1, `${line('bob')}\r\n${line('cy')}\r\n${line('dee')}\r\n`],
    ['a byte-order mark and an accent', 20, `\ufeff${line('renée')}\r\n`],
  ])('one warning names UTF-16 that was appended: %s', async (_, count, added) => {
    const before = Array.from({ length: count }, (_, n) => `${line(`user${n}`)}\n`).join('');
    const { kind, warnings } = await openText(
      type,
      Buffer.concat([Buffer.from(before), Buffer.from(added, 'utf16le')]),
    );
    expect([await kind('user0', 'secret'), await kind('bob', 'secret')]).toEqual(['accepted', 'unknown-user']);
    expect(warnings()).toMatchObject([warning(count + 1, 'file-encoding', 'UTF-16')]);
  });
});

describe('a line that works', () => {
  const SEED = 'JBSWY3DPEHPK3PXP';
  const DIGEST = `area:${hex('md5', 'x')}`;

  it.each([
    ['plain', 'pw ', 'pw ', 'password-space', 'white space'],
    ['plain', '\tpw', '\tpw', 'password-space', 'white space'],
    ['plain', 'pw\u200b', 'pw\u200b', 'password-space', 'invisible'],
    ['plain', '{PLAIN}pw', '{PLAIN}pw', 'hash-as-password', 'type: htpasswd'],
    ['plain', DIGEST, DIGEST, 'hash-as-password', 'type: htdigest'],
    ['htpasswd', '{PLAIN} pw', ' pw', 'password-space', 'white space'],
    ['htpasswd', `${SHA}:${SEED}${SEED}`, 'secret', 'unused-second-factor', 'second factor'],
    ['htpasswd', `${SHA}:${SEED}`, 'secret', 'unused-second-factor', 'not used'],
    ['htpasswd', `${SHA}:Ann,bob:${SHA}`, 'secret', 'extra-text', 'second hash'],
  ])('gets a warning if it is doubtful: %s %j', async (type, value, password, code, text) => {
    const { kind, warnings, log } = await openText(type, `ann:${value}\n`);
    expect(await kind('ann', password)).toBe('accepted');
    expect(warnings()).toMatchObject([warning(1, code, text)]);
    expect(JSON.stringify(log.lines)).not.toContain(SEED);
  });

  it.each([
    ['plain', 'Winter2026abc', 'Winter2026abc'],
    ['plain', '$5 bill', '$5 bill'],
    ['plain', '$1$ is what a $2y$ costs today', '$1$ is what a $2y$ costs today'],
    ['plain', '{SHA}ken, not stirred', '{SHA}ken, not stirred'],
    ['plain', chars(44), chars(44)],
    ['htpasswd', `${SHA}:OPERATIONS`, 'secret'],
    ['htpasswd', `${SHA}:TELECOMMUNICATIONS`, 'secret'],
  ])('gets none if it is sound: %s %j', async (type, value, password) => {
    const { kind, warnings } = await openText(type, `o'brien:${value}\n`);
    expect([await kind("o'brien", password), warnings()]).toEqual(['accepted', []]);
  });
});

describe('the warning about a wrapped hash', () => {
  it.each([
    [`ann:${CADDY}`, /base64/],
    [`ann:${BCRYPT.replaceAll('$', '\\$')}`, /backslash/],
    [`ann:${BCRYPT.replaceAll('$', '%24')}`, /%24/],
    [`ann:{CRYPT}${BCRYPT}`, /\{CRYPT\} stands before/],
    [`ann:{BLF-CRYPT}${BCRYPT}`, /\{BLF-CRYPT\} stands before/],
    [`ann:{SSHA512}${chars(96)}`, /not known/],
    ['ann:{SASL}ann', /not known/],
    [`ann:${hex('sha256', 'x')}`, /not known/],
    [`ann:${BCRYPT.slice(7)}`, /not known/],
    [`ann:${BCRYPT}x`, /damaged/],
    [`ann:${BCRYPT},bob:${BCRYPT}`, /a comma and another user stand after the hash.* bare line of their own/],
    [`ann:${BCRYPT} bob:${BCRYPT}`, /another user stands after/],
    [`- "ann:${BCRYPT}"`, /a quote stands after/],
    [`ann:'${SHA}'`, /a quote/],
    [`ann:${BCRYPT} # Ann`, /a comment stands after/],
    [`ann:${BCRYPT}\\n`, /a backslash stands after/],
    [`users: ann:${BCRYPT}`, /other text stands before/],
  ])('names the cause, and never advises {PLAIN}: %s', async (line, cause) => {
    const { kind, warnings } = await openText('htpasswd', `${line}\n`);
    expect(await kind('ann', 'secret')).not.toBe('accepted');
    expect(warnings()).toMatchObject([{ code: 'unusable-line', msg: expect.stringMatching(cause) }]);
    expect(warnings()[0].msg).not.toMatch(/\{PLAIN\}|gkRheC/);
  });

  it('still advises {PLAIN} for a password', async () => {
    const { warnings } = await openText('htpasswd', 'ann:hunter2\n');
    expect(warnings()).toMatchObject([warning(1, 'unusable-line', '{PLAIN}')]);
  });

  it.each([
    [`${digestLine('ann', 'a')},${digestLine('bob', 'b')}`, 'another user'],
    [`"${digestLine('ann', 'a')}"`, 'a quote'],
    [`ann:${BCRYPT}`, 'type: htpasswd'],
  ])('names the cause in an htdigest file: %s', async (line, cause) => {
    expect((await openText('htdigest', `${line}\n`)).warnings()).toMatchObject([warning(1, 'unusable-line', cause)]);
  });
});

it.each([
  ['ops: ann ; bob left in May', ['ann'], 'foreign-comment', 'use #'],
  ['ops: ann //bob', ['ann'], 'foreign-comment', 'use #'],
  ['ops: ann /* bob */', ['ann'], 'foreign-comment', 'use #'],
  ['ops: ann \\\n -- bob', ['ann'], 'foreign-comment', 'use #'],
  [';ops: bob', [], 'foreign-comment', 'use #'],
  ['qa: ann “dee roe smith” cy', ['ann', 'cy'], 'group-line', 'straight quotes'],
  ['qa: „dee roe smith“ cy ‘di o’brien roe’', ['cy'], 'group-line', 'straight quotes'],
  ['qa: « dee roe smith » 「a b c」 cy', ['cy'], 'group-line', 'straight quotes'],
  ['qa: "dee roe smith” "cy roe x" ann', ['cy roe x', 'ann'], 'group-line', 'straight quotes'],
  ["qa: 'di o'brien roe smith' ann", ['ann'], 'group-line', 'straight quotes'],
  ['qa: ann,"dee roe smith" cy', ['cy'], 'group-line', 'straight quotes'],
  ['qa: ann "dee roe” bob', ['ann'], 'group-line', 'not closed'],
  ['qa: ann “dee # roe” bob', ['ann'], 'group-line', 'straight quotes'],
  ['qa: ג"ון o"x bob', ['ג"ון', 'o"x', 'bob']],
  ['/* qa: ann', [], 'foreign-comment', 'the lines after it still count'],
  ['qa: ann “dee roe smith', ['ann'], 'group-line', 'not closed'],
  ['\x1b[32mops: ann', [], 'group-line', 'colour code'],
  ['ops:x:1001:ann', [], 'group-line', 'ops: ann'],
  ['ops:!::ann,bob', [], 'group-line', 'ops: ann'],
  ['ops: ann; bob', ['ann;', 'bob'], 'group-line', 'semicolon'],
  ['ops: ann dev: bob', ['ann', 'dev:', 'bob'], 'group-line', 'colon'],
  ['ops: ann\u200b', ['ann\u200b'], 'invisible-character', 'U+200B'],
  ['ops\u200e: ann', ['ann'], 'invisible-character', 'U+200E'],
  [`ops:o'brien d’arc james’ "a ; “b”" 'Cy Roe' # “bob ; x`, ["o'brien", 'd’arc', 'james’', 'a ; “b”', 'Cy Roe']],
])('the group line %j has the members %j', (text, members, code, cure) => {
  const warnings = [];
  const steps = groupFormat.index(text, (code, _line, message) => warnings.push([code, message]));
  let step = steps.next();
  while (!step.done) step = steps.next();
  expect([...step.value.keys()]).toEqual(members);
  expect(warnings).toEqual(code ? [[code, expect.stringContaining(cure)]] : []);
});

it('the warning about a last line that may be cut short has a code', async () => {
  const { file, warnings } = await openText('plain', 'ann:secret\n');
  writeFileSync(file, 'ann:sec');
  await expect.poll(() => warnings()[0]).toMatchObject(warning(1, 'truncated-line', 'add a line end'));
});
