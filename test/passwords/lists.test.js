import { hash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import bcrypt from 'bcryptjs';
import { describe, expect, it } from 'vitest';
import { isBreached } from '../../src/passwords/breached-list.ts';
import { desCrypt } from '../../src/passwords/legacy-crypt.ts';
import { checkNewPassword } from '../../src/passwords/new-password.ts';
import { lines, openSite, plain } from '../accounts/sites.js';
import { tempFolder } from '../support/files.js';
import { alertOn, basicStatus, changePassword, ROUTES } from '../support/passwords.js';
import { withPassword } from '../support/second-factor.js';

const STOLEN = 'wälnut (ferry) under gl.ss';
const listed = (content, password = STOLEN) => isBreached(join(tempFolder({ list: content }), 'list'), password);

describe('the list of breached passwords', () => {
  it.each([
    ['alone, without a line end', STOLEN],
    ['after a byte-order mark, with CRLF', `\ufeff${STOLEN}\r\nother\r\n`],
    ['in capitals, decomposed', `other\n${STOLEN.toUpperCase().normalize('NFD')}\n`],
    ['as a hash with a count', `other\n${hash('sha1', STOLEN).toUpperCase()}:41\r\n`],
    ['in UTF-16', Buffer.from(`\ufeffother\r\n${STOLEN}\r\n`, 'utf16le')],
    ['across two reads', `${'x\n'.repeat(32_767)}${STOLEN}\n`],
  ])('finds one %s', async (_, content) => expect(await listed(content)).toBe(true));

  it.each([[''], [`${STOLEN}!\n`], [`a ${STOLEN}\n`], [STOLEN.replace('.', 'a')]])(
    'does not take %j for it',
    async (content) => expect(await listed(content)).toBe(false),
  );
});

it('refuses a new password from the list, one made of the words, and any while the list is gone', async () => {
  const site = await openSite({
    files: { users: lines('ann'), stolen: `${STOLEN}\n` },
    backends: { b: plain('users', { writable: true }) },
    passwords: { words: ['Quibblewick Zymurgy'], breached: 'stolen' },
    routes: ROUTES,
  });
  const browser = await withPassword(site);
  expect(alertOn(await changePassword(browser, 'ann-secret', STOLEN))).toContain('list of stolen');
  expect(alertOn(await changePassword(browser, 'ann-secret', 'Zymurgy-quibblewick1'))).toContain('easy to guess');
  await changePassword(browser, 'ann-secret', 'violet otter sells lanterns');
  rmSync(join(site.dir, 'stolen'));
  expect((await changePassword(browser, 'violet otter sells lanterns', 'amber kettle rides north')).status).toBe(503);
  expect(await basicStatus(site, 'ann', 'violet otter sells lanterns')).toBe(200);
  await expect(async () => site.reload()).rejects.toThrow(/passwords.breached: cannot read/);
});

it.each([
  [false, [200, 200, 200, 200]],
  [true, [401, 401, 200, 200]],
])(
  'with exactPasswords: %s, passwords that their hashes read in part and whole get %j',
  async (exactPasswords, statuses) => {
    const long = 'x'.repeat(72);
    const hashes = [
      bcrypt.hashSync(long, 4),
      desCrypt('12345678', 'ab'),
      bcrypt.hashSync(long.slice(1), 4),
      desCrypt('1234567', 'ab'),
    ];
    const site = await openSite({
      files: { users: hashes.map((line, at) => `u${at}:${line}\n`).join('') },
      backends: { b: { type: 'htpasswd', file: 'users', exactPasswords } },
      routes: ROUTES,
    });
    const passwords = [`${long} and more`, '12345678 and more', long.slice(1), '1234567'];
    expect(await Promise.all(passwords.map((password, at) => basicStatus(site, `u${at}`, password)))).toEqual(statuses);
  },
);

it('minLength counts characters, where the built-in minimum counts bytes', async () => {
  const hintFor = (password, minLength) => checkNewPassword(password, { user: 'ann', minLength });
  expect([await hintFor('橙狐渡河夜灯塔'), await hintFor('橙狐渡河夜灯塔雪', 8)]).toEqual([undefined, undefined]);
  expect(String(await hintFor('橙狐渡河夜灯塔', 8))).toContain('too short');
  expect(String(await hintFor('walnut ferry x', 15))).toContain('at least 15');
});
