import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { PEBBLE, startPebble } from '../support/pebble.js';
import { describeWith } from '../support/programs.js';
import { diagnose } from './support.js';

describeWith(PEBBLE, 'doctor on a real authority', () => {
  it('tells whether the directory is trusted, and neither orders nor creates anything', async () => {
    const pebble = await startPebble();
    onTestFinished(pebble.close);
    const site = (acme) => ({
      listen: { address: `127.0.0.1:${pebble.tlsPort}`, tls: 'auto' },
      acme,
      routes: { host: 'localhost', auth: 'none', respond: 200 },
    });
    const dir = tempFolder({ 'gate.json': JSON.stringify(site(pebble.acme)) });
    const { code, stdout } = await ticketgate(['doctor', '-c', join(dir, 'gate.json')]);
    expect(stdout).toContain(
      `ok       acme ${pebble.directory}: the authority answers, and its certificate is trusted`,
    );
    expect(stdout).toContain('warning  certificate localhost: none has been issued yet');
    expect([code, readdirSync(dir), pebble.count(/POST /)]).toEqual([0, ['gate.json'], 0]);

    for (const caFile of [undefined, pebble.rootFile])
      expect(await diagnose('acme', site({ ...pebble.acme, caFile }))).toMatch(/^failure: .*certificate.*acme.caFile$/);
    expect(await diagnose('acme', site({ ...pebble.acme, directory: `${pebble.directory}x` }))).toMatch(/answers 404/);
  });
});
