import { describe, expect, it } from 'vitest';
import { ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';

const gate = (auth) => `backends:
  staff: { type: plain, file: users }
routes:
  - auth: { method: basic, ${auth} }
    respond: 200
`;

const check = (config, users = 'ann:secret\n') =>
  ticketgate(['check', '-c', 'gate.yaml'], { cwd: tempFolder({ 'gate.yaml': config, users }) });

describe('ticketgate check', () => {
  it('exits with 0 for a valid file', async () => {
    expect(await check(gate('backend: staff'))).toMatchObject({ code: 0, stdout: 'gate.yaml is valid.\n', stderr: '' });
  });

  it('exits with 1 and lists every problem', async () => {
    expect(await check(gate('backend: staf, relm: a'))).toMatchObject({
      code: 1,
      stdout: '',
      stderr:
        'gate.yaml:4: routes[0].auth.relm: unknown key; did you mean realm?\n' +
        'gate.yaml:4: routes[0].auth.backend: "staf" is not in backends; did you mean staff?\n',
    });
  });

  it('warns of the configuration and of lines in a password file, without repeating them', async () => {
    const result = await check(gate('backend: staff, require: host=192.0.2.1'), 'ann:secret\nhunter2\n');
    expect(result).toMatchObject({ code: 0, stdout: 'gate.yaml is valid, with 2 warnings.\n' });
    expect(result.stderr).toMatch(/^gate\.yaml:4: warning: routes\[0]\.auth\.require: .*\n.*users:2: warning: .*\n$/);
    expect(result.stderr).not.toContain('hunter2');
  });
});
