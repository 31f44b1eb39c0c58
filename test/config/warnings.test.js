import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { WARNING_CODES } from '#dist/config/warnings/codes.js';
import { serve, ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';

const config = (more = '') => `listen: 127.0.0.1:0
backends:
  staff: { type: plain, file: users }
routes:
  - auth: { method: basic, backend: staff, require: "user=ann|host=a.test" }
    respond: 200
${more}
`;
const fileWith = (more, users = 'ann:one\nann:two\n') =>
  join(tempFolder({ 'gate.yaml': config(more), users }), 'gate.yaml');
const check = (file, ...flags) => ticketgate(['check', '-c', file, ...flags]);

describe('a warning', () => {
  it('has a file, a line and a code, and fails only a strict check', async () => {
    const file = fileWith();
    const { code, stdout, stderr } = await check(file);
    expect([code, stdout]).toEqual([0, `${file} is valid, with 2 warnings.\n`]);
    expect(stderr).toMatch(/gate\.yaml:5: warning: routes\[0\]\.auth\.require: .*; .* \[require-host\]\n/);
    expect(stderr).toMatch(/users:2: warning: .* \[repeated-user\]\n/);
    expect(await check(file, '--strict')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(stderr),
    });
  });

  it('is silenced by its code, and no other is', async () => {
    const one = await check(fileWith('silence: repeated-user'), '--strict');
    expect([one.code, one.stderr.match(/\[[a-z-]+\]$/gm)]).toEqual([1, ['[require-host]']]);
    expect(await check(fileWith('silence: [repeated-user, require-host]'), '--strict')).toMatchObject({
      code: 0,
      stderr: '',
    });
  });

  it('is not crowded out by many of a kind that is silenced', async () => {
    const { stderr } = await check(
      fileWith('silence: [repeated-user, require-host]', `${'ann:one\n'.repeat(50)}bob\n`),
    );
    expect(stderr).toMatch(/^\S+users:51: warning: .* \[unusable-line\]\n$/);
  });

  it.each([
    ['', ['require-host', 'repeated-user']],
    ['silence: require-host', ['repeated-user']],
    ['silence: repeated-user', ['require-host']],
  ])('is logged at the start, with "%s"', async (more, codes) => {
    const gateway = await serve(fileWith(more));
    await gateway.stop();
    expect(gateway.stderr.match(/require-host|repeated-user/g)).toEqual(codes);
  });

  it('tells of a code that is not known', async () => {
    const { code, stderr } = await check(fileWith('silence: require-hots'));
    expect([code, stderr]).toEqual([0, expect.stringContaining('did you mean require-host? [unknown-warning]')]);
  });
});

it('the manual has a row for every warning, and for no other', () => {
  const manual = readFileSync(new URL('../../docs/reference/warnings.md', import.meta.url), 'utf8');
  expect([...manual.matchAll(/^\| `([a-z-]+)` \|/gm)].map(([, code]) => code).sort()).toEqual(WARNING_CODES.toSorted());
});
