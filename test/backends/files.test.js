import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { tempFolder } from '../support/files.js';
import { describeWith, run } from '../support/programs.js';
import { digestLine, hex, openFiles, openText, REALM, sha1 } from './support.js';

const LINES = {
  plain: (user, password) => `${user}:${password}`,
  htpasswd: (user, password) => `${user}:${sha1(password)}`,
  htdigest: digestLine,
};

const SAVED = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last line end': (text) => text.trimEnd(),
  'a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16 LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16 BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le'),
  'Windows-1252': (text) => Buffer.from(text.replace('Š', '\x8a'), 'latin1'),
  'one line in Windows-1252': (text) => {
    const [before, after] = text.split('Š');
    return Buffer.concat([Buffer.from(before), Buffer.from([0x8a]), Buffer.from(after)]);
  },
  'decomposed letters': (text) => text.normalize('NFD'),
};

describe.each(Object.entries(LINES))('a %s file', (type, line) => {
  it('admits the users of the sample in auth/, with their groups', async () => {
    const sample = (name) => fileURLToPath(new URL(`../../auth/${name}`, import.meta.url));
    const files = await openFiles({ type, file: sample(`users.${type}`), groupFile: sample('groups') });
    expect(await files.account('agent007', 'secret')).toMatchObject({ user: 'agent007', groups: ['ops'] });
    expect(await files.account('ann', 'ann sample')).toMatchObject({ user: 'ann', groups: ['ops', 'staff'] });
    expect(await files.account('renée', 'pässword')).toMatchObject({ user: 'renée', groups: ['staff'] });
    expect(await files.backend.verify('ann', 'secret', REALM)).toEqual({ kind: 'wrong-password', user: 'ann' });
    expect(await files.kind('Ann', 'ann sample')).toBe('unknown-user');
    expect(files.warnings()).toEqual([]);
  });

  it.each(Object.entries(SAVED))('has the same users when saved with %s', async (how, save) => {
    const files = await openText(type, save(`${line('renée', 'one')}\n\n${line('Šime', 'two')}\n`));
    expect([await files.kind('renée', 'one'), await files.kind('Šime', 'two')]).toEqual(['accepted', 'accepted']);
    // A code page is a guess, so it is not made silently.
    expect(files.warnings()).toMatchObject(how.includes('1252') ? [{ msg: expect.stringContaining('1252') }] : []);
  });

  it.each(['NFC', 'NFD'])('takes both forms of a password stored as %s', async (form) => {
    const { kind } = await openText(type, line('ann', 'café'.normalize(form)));
    expect(await kind('ann', 'café'.normalize('NFC'))).toBe('accepted');
    expect(await kind('ann', 'café'.normalize('NFD'))).toBe('accepted');
    expect(await kind('ann', 'cafe')).toBe('wrong-password');
  });

  it('admits nobody through a comment, a blank line or an empty password', async () => {
    const { kind } = await openText(type, `\n#${line('bob', 'pw')}\n${line('eve', '')}\n`);
    for (const user of ['bob', '#bob', '']) expect(await kind(user, 'pw')).toBe('unknown-user');
    expect(await kind('', '')).toBe('unknown-user');
    expect(await kind('eve', '')).toBe('wrong-password');
  });

  it('lets the first line for a user count, even a broken one', async () => {
    const { kind } = await openText(type, [line('ann', 'a'), line('ann', 'b'), 'bob:', line('bob', 'b')].join('\n'));
    expect(await kind('ann', 'a')).toBe('accepted');
    expect([await kind('ann', 'b'), await kind('bob', 'b')]).toEqual(['wrong-password', 'wrong-password']);
  });

  it('knows the name on a broken line, and no other', async () => {
    const { backend } = await openText(type, 'bob:\n');
    expect([await backend.knows('bob', REALM), await backend.knows('eve', REALM)]).toEqual([true, false]);
  });

  it('warns of broken lines by number, without their text, and keeps the rest', async () => {
    const long = 'é'.repeat(128);
    const lines = ['hunter2', line('a\x07b', 'hunter2'), line(long, 'hunter2'), line('ann', 'pw')];
    const files = await openText(type, lines.join('\r\n'));
    expect(files.warnings()).toMatchObject([1, 2, 3].map((number) => ({ file: files.file, line: number })));
    expect(JSON.stringify(files.log.lines)).not.toContain('hunter2');
    expect(await files.kind(long, 'hunter2')).toBe('unknown-user');
    expect(await files.kind('ann', 'pw')).toBe('accepted');
  });
});

describe('opening a file', () => {
  it('names the cause when it cannot be read', async () => {
    const dir = tempFolder({ users: '' });
    await expect(openFiles({ type: 'plain', file: dir })).rejects.toThrow(`${dir}: it is a folder`);
    const config = { type: 'plain', file: join(dir, 'users'), groupFile: join(dir, 'none') };
    await expect(openFiles(config)).rejects.toThrow(/group file .*none: it does not exist/);
  });

  it('warns if it is empty', async () => {
    expect((await openText('plain', '')).warnings()).toMatchObject([
      { msg: expect.stringContaining('the password file is empty') },
    ]);
  });

  it('caps the warnings', async () => {
    const { warnings } = await openText('htpasswd', 'broken\n'.repeat(500));
    expect(warnings()).toHaveLength(21);
    expect(warnings().at(-1).msg).toMatch(/^480 more lines have such problems/);
  });
});

describe('a plain password', () => {
  it('keeps its spaces and colons', async () => {
    const { kind } = await openText('plain', 'ann: a:b \n');
    expect([await kind('ann', ' a:b '), await kind('ann', 'a:b')]).toEqual(['accepted', 'wrong-password']);
  });

  it('answers Digest in UTF-8 and Latin-1, by name or userhash', async () => {
    const { digest } = (await openText('plain', 'renée:pässword\nann:pw\nbob:\n')).backend;
    const text = `renée:${REALM}:pässword`;
    const secret = digest.secret({ userhash: hex('sha256', `renée:${REALM}`) }, REALM, 'SHA-256');
    expect(secret.account().user).toBe('renée');
    expect(secret.ha1).toContain(hex('sha256', text));
    expect(secret.ha1).toContain(hex('sha256', Buffer.from(text, 'latin1')));
    expect(digest.secret({ user: 'ann' }, REALM, 'MD5').ha1).toEqual([hex('md5', `ann:${REALM}:pw`)]);
    expect(digest.secret({ user: 'bob' }, REALM, 'MD5').ha1).toEqual([]);
    expect(digest.secret({ userhash: hex('md5', 'ann:other') }, REALM, 'MD5')).toBeUndefined();
  });
});

describe('an htpasswd hash', () => {
  it('may have spaces around it and a comment after it, and is not itself the password', async () => {
    const { kind } = await openText('htpasswd', `ann: ${sha1('pw')} :Ann Roe\n`);
    expect([await kind('ann', 'pw'), await kind('ann', sha1('pw'))]).toEqual(['accepted', 'wrong-password']);
  });

  it.each([
    ['$$apr1$$ruHBlDcM$$ax0yjfRIpH3qBHSyrCicw.', 'dollars are doubled'],
    ['$y$j9T$abc$def', 'yescrypt'],
    ['!secret', 'locked'],
    ['secret', 'bare text'],
    ['$apr1$ruHBlDcM$ax0yjf', 'cut short'],
    [`$2y$31$${'a'.repeat(53)}`, 'cost must be 4 to 17'],
    [`$5$rounds=999999999$salt$${'a'.repeat(43)}`, 'rounds must be'],
    [`realm:${hex('md5', 'x')}`, 'type: htdigest'],
  ])('such as %s admits nobody, and the warning says why', async (hash, cause) => {
    const { kind, warnings } = await openText('htpasswd', `ann:${hash}\n`);
    expect([await kind('ann', 'secret'), await kind('ann', hash)]).toEqual(['wrong-password', 'wrong-password']);
    expect(warnings()).toMatchObject([{ line: 1, msg: expect.stringContaining(cause) }]);
  });
});

describe('htdigest lines', () => {
  it('count only in their realm', async () => {
    const { kind } = await openText('htdigest', digestLine('ann', 'pw', 'md5', 'a:b'));
    expect([await kind('ann', 'pw', 'a:b'), await kind('ann', 'pw')]).toEqual(['accepted', 'unknown-user']);
  });

  it('serve Basic with any algorithm, but a repeated SHA-256 line is no second password', async () => {
    const ann = ['md5', 'sha256', 'sha512-256'].map((algorithm) => digestLine('ann', algorithm, algorithm));
    const bob = ['first', 'second'].map((password) => digestLine('bob', password, 'sha256'));
    const { kind } = await openText('htdigest', [...ann, ...bob].join('\n'));
    for (const password of ['md5', 'sha256', 'sha512-256']) expect(await kind('ann', password)).toBe('accepted');
    expect([await kind('bob', 'first'), await kind('bob', 'second')]).toEqual(['accepted', 'wrong-password']);
  });

  it('offer Digest only what every user of the realm can answer', async () => {
    const lines = [digestLine('ann', 'a'), digestLine('ann', 'a', 'sha256'), digestLine('bob', 'b')];
    const { digest } = (await openText('htdigest', [...lines, digestLine('ann', 'a', 'sha256', 'new')].join('\n')))
      .backend;
    expect(digest.commonAlgorithms(REALM, ['SHA-256', 'MD5'])).toEqual(['MD5']);
    expect(digest.commonAlgorithms('new', ['SHA-256', 'MD5'])).toEqual(['SHA-256']);
    expect(digest.secret({ user: 'bob' }, REALM, 'SHA-256').ha1).toEqual([]);
  });

  it('may have a userhash field, which does not undo a lock', async () => {
    const withField = (user) => `${digestLine(user, 'pw')}:${hex('md5', `${user}:${REALM}`)}`;
    const lines = [withField('ann'), withField('bob').replace('area:', 'area:!'), digestLine('bob', 'pw')];
    const { kind } = await openText('htdigest', lines.join('\n'));
    expect([await kind('ann', 'pw'), await kind('bob', 'pw')]).toEqual(['accepted', 'wrong-password']);
  });

  it('give Digest nothing for an empty password', async () => {
    const { backend } = await openText('htdigest', digestLine('ann', ''));
    expect(backend.digest.secret({ user: 'ann' }, REALM, 'MD5').ha1).toEqual([]);
  });
});

describe('a group file', () => {
  it('has quoted names, repeated groups, continued lines and comments', async () => {
    const groups = 'ops: "Cy Roe" # ann\ndev: bob \\\n  ann\nops: bob bob\n#old: ann\nnew: "Di ann\n';
    const { account, warnings } = await openText('plain', 'ann:a\nbob:b\nCy Roe:c\n', { groups });
    expect((await account('ann', 'a')).groups).toEqual(['dev']);
    expect((await account('bob', 'b')).groups).toEqual(['dev', 'ops']);
    expect((await account('Cy Roe', 'c')).groups).toEqual(['ops']);
    expect(warnings()).toMatchObject([{ line: 6, msg: expect.stringContaining('a quote is not closed') }]);
  });
});

describeWith(['htpasswd', 'htdigest', 'setsid'], "files made by Apache's tools", () => {
  it('admit their users in every htpasswd format', async () => {
    const file = join(tempFolder({ users: '' }), 'users');
    const flags = ['B', 'm', '2', '5', 'd', 's'];
    for (const flag of flags) await run('htpasswd', [`-b${flag}`, file, `user-${flag}`, `pä ss${flag}`]);
    const { kind } = await openFiles({ type: 'htpasswd', file });
    for (const flag of flags) {
      expect(await kind(`user-${flag}`, `pä ss${flag}`)).toBe('accepted');
      expect(await kind(`user-${flag}`, 'pä ssx')).toBe('wrong-password');
    }
  });

  it('admit an htdigest user', async () => {
    const file = join(tempFolder(), 'users');
    // Without a terminal of its own, htdigest reads the password from stdin.
    await run('setsid', ['-w', 'htdigest', '-c', file, REALM, 'renée'], { input: 'pässword\npässword\n' });
    const { kind } = await openFiles({ type: 'htdigest', file });
    expect([await kind('renée', 'pässword'), await kind('renée', 'x')]).toEqual(['accepted', 'wrong-password']);
  });
});
