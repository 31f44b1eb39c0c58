import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { requireReplaceable, requireType } from '#dist/backends/editing/file-type.js';
import { ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';

const CONFIG = 'listen: 127.0.0.1:8080\nroutes:\n  - auth:\n      realm: Administrator\n';
const SHA = '{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=';

describe('-c', () => {
  it.each([
    CONFIG,
    'backends:\n  staff:\n    type: plain\n',
    'ops: ann bob\n',
    '{"listen":"127.0.0.1:8080"}',
    'root:x:0:0:root:/root:/bin/sh\n',
    '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n',
    'URL=http://a.test\n',
    'https://a.test\n',
    'SQLite format 3\0\x10\0:\x01',
  ])('refuses to replace %j', (text) => {
    expect(() => requireReplaceable('file', text)).toThrow('not a password file');
  });

  it.each(['', '# staff\n; old\n', 'ann:two words\n', `ann: ${SHA}\n`, `ann:${SHA}\nbroken\n`, 'ann:a b:0f\n'])(
    'replaces %j',
    (text) => {
      expect(() => requireReplaceable('file', text)).not.toThrow();
    },
  );

  it.each([
    ['htpasswd -cb gate.yaml ann pw', 7],
    ['htdigest -c gate.yaml area ann', 1],
  ])('leaves a configuration as it is, and asks for no password: %s', async (line, code) => {
    const cwd = tempFolder({ 'gate.yaml': CONFIG });
    expect(await ticketgate(line.split(' '), { cwd, input: '' })).toMatchObject({
      code,
      stderr: expect.stringMatching(/^gate\.yaml is not a password file.*\n$/),
    });
    expect([readdirSync(cwd), readFileSync(join(cwd, 'gate.yaml'), 'utf8')]).toEqual([['gate.yaml'], CONFIG]);
  });
});

describe('without -c', () => {
  it.each([
    CONFIG,
    `services:\n  proxy:\n    labels:\n      - ann:${SHA}\n`,
    'ops: ann bob\nroot: administrator\n',
    '{"listen":"127.0.0.1:8080"}',
    'root:x:0:0:root:/root:/bin/sh\n',
    'URL=http://a.test\n',
  ])('%j is no htpasswd file', (text) => {
    expect(() => requireType('file', text, 'htpasswd')).toThrow('is not an htpasswd file');
  });

  it.each(['', 'ann:\n', 'ann:secret\n', `ann: ${SHA}\n`, `  ann:${SHA}\n`, `ann:${SHA}\nbroken\nbob: a b\n`])(
    '%j may be edited',
    (text) => {
      expect(() => requireType('file', text, 'htpasswd')).not.toThrow();
    },
  );
});

it('says in one line what to do where the lock has no binary, and makes no file', async () => {
  const cwd = tempFolder({ 'platform.cjs': "Object.defineProperty(process, 'arch', { value: 'arm' });" });
  const env = { NODE_OPTIONS: '--require ./platform.cjs' };
  expect(await ticketgate(['htpasswd', '-cb', 'users', 'ann', 'pw'], { cwd, env })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^[^\n]*fs-native-extensions has no binary.*htpasswd -n.*\n$/),
  });
  expect(readdirSync(cwd)).toEqual(['platform.cjs']);
});
