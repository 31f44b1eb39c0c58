import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { checkNewPassword } from '../../src/passwords/new-password.ts';

const CONTEXT = {
  user: 'mwendt',
  name: 'Marlène Wendt',
  email: 'marlene.wendt@quorvia.test',
  host: 'intranet.quorvia.test',
  title: 'Halvorsen Logistik',
};
const hintFor = async (password, context) => (await checkNewPassword(password, { ...CONTEXT, ...context }))?.toString();
const noise = (length) => createHash('shake256', { outputLength: length }).digest('base64').slice(0, length);

describe('a new password', () => {
  it.each([
    'walnut ferry under glass',
    'correct horse battery staple',
    'orange tiger summer coffee',
    'the rain in lisbon is warm',
    'lanternottervioletmaple',
    '  spaces stay where they are  ',
    'marlene rides a purple tandem to work',
    'der hund schläft im garten',
    'рыжий кот спит на печке',
    'ключик',
    '青い空と白い雲',
    '山羊喝茶',
    'قطة تنام تحت الشجرة',
    'बिल्ली छत पर सोती है',
    '🦊🌵🎻🧭',
    'k#9$x!2@Lq%&',
    'qzvxjkwmbtrh',
    '830571946285',
    noise(1024),
    `${'x'.repeat(1000)}walnut ferry under glass`,
    'walnut ferry under glass '.repeat(41).slice(0, 1024),
  ])('is taken: %.40s', async (password) => {
    expect(await hintFor(password)).toBeUndefined();
  });

  it.each([
    ...['password1234', 'Password123!', 'P@ssw0rd2024!', 'passwordpassword', 'iloveyou1234', 'Sunshine2025!'],
    ...['password qwerty 123456', 'p.a.s.s.w.o.r.d.1', '4321drowssap', 'ｐａｓｓｗｏｒｄ１２３４', 'administrator'],
    ...[
      'qwertyuiopasdfgh',
      '1qaz2wsx3edc',
      'qwertzuiop12',
      'azertyuiop12',
      'zxcvbnm,./12',
      'йцукенгшщзхъ',
      'пароль123456',
    ],
    ...[
      'aaaaaaaaaaaa',
      'abcdefghijklmn',
      '123456789012',
      'abcabcabcabc',
      'ああああああ',
      '            ',
      '............',
    ],
    'a'.repeat(1024),
    'password'.repeat(128),
    '1234567890'.repeat(102),
  ])('is refused as easy to guess: %.40s', async (password) => {
    expect(await hintFor(password)).toMatch(/^(This password is too common|Repeats, sequences)/);
  });

  it.each([
    ...['mwendtmwendt', 'mwendt123456', 'MWendt-2024!!', 'tdnewm-tdnewm', 'mw3nd7_mw3nd7', 'mwendt-password-1'],
    ...[
      'Marlene Wendt 1984',
      'WendtMarlène!',
      'marlene.wendt@quorvia.test',
      'intranet.quorvia.test',
      'quorvia-intranet-1',
    ],
    ...['Halvorsen Logistik', 'halvorsenlogistik2025', 'mwendt@Halvorsen#Quorvia', 'ticketgate123'],
  ])('is refused as made of names: %s', async (password) => {
    expect(await hintFor(password)).toContain('made of your name');
  });

  it('is compared with names in any script, and with names that look like patterns', async () => {
    expect(await hintFor('山田太郎2024', { name: '山田 太郎' })).toContain('made of your name');
    expect(await hintFor('ИванПетров12', { name: 'Иван Петров' })).toContain('made of your name');
    expect(await hintFor('walnut ferry under glass', { user: '.*', title: '[(\\^' })).toBeUndefined();
  });

  it('has 12 to 1,024 bytes, and no more than its place holds', async () => {
    expect(await hintFor('')).toContain('at least 12');
    expect(await hintFor(noise(11))).toContain('at least 12');
    expect(await hintFor(noise(1025))).toMatch(/too long.*1,?024 bytes/);
    expect(await hintFor(`${noise(1023)}é`)).toContain('too long');
    expect(await hintFor(noise(73), { maxBytes: 72 })).toContain('72 bytes');
  });

  it.each(['\0', '\n', '\r', '\ufffd', '\ud800'])('holds nothing that could not be typed again: %j', async (odd) => {
    expect(await hintFor(`walnut ferry${odd}under glass`)).toContain('cannot be typed');
  });
});
