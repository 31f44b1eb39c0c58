import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it } from 'vitest';
import { prepareFolder } from '../../src/cli/quickstart-folder.ts';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { createAuthority } from '../support/certificates.js';
import { startTicketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { freePort } from '../support/http.js';
import { describeWith } from '../support/programs.js';

it('quickstart allows share links in a new folder, and leaves an old one as it is', async () => {
  const [fresh, old] = [tempFolder(), tempFolder({ 'ticketgate.yaml': '# Mine\n' })];
  for (const dir of [fresh, old]) await prepareFolder(dir, '127.0.0.1:0');
  expect(loadConfig(join(fresh, 'ticketgate.yaml')).config.routes[0].auth.shares).toBe(true);
  expect(readFileSync(join(old, 'ticketgate.yaml'), 'utf8')).toBe('# Mine\n');
});

describeWith(['openssl'], 'quickstart with only an HTTPS listener', () => {
  it('runs the pastebin, although the certificate is private and not for the address that is bound', async () => {
    const authority = await createAuthority(tempFolder());
    const { certFile: cert, keyFile: key } = await authority.issue(['paste.test']);
    const config = {
      listen: { address: '127.0.0.1:0', tls: { cert, key } },
      backends: { users: { type: 'plain', file: 'users' } },
      upstreams: { pastebin: { servers: `http://127.0.0.1:${await freePort()}` } },
      routes: { auth: { method: 'basic', backend: 'users' }, proxy: 'pastebin', assertion: 'pastebin' },
    };
    const dir = tempFolder({ 'ticketgate.yaml': JSON.stringify(config), users: 'ann:secret\n' });
    const running = await startTicketgate(['quickstart', dir], /^address: (\S+)\/$/m);
    const asAnn = (pending) => pending.ca(authority.cert).set({ host: 'paste.test' }).auth('ann', 'secret');
    const site = request(running.match[1]);
    const link = new URL((await asAnn(site.post('/raw')).type('text').send('hello')).text);
    expect(link.origin).toBe('https://paste.test');
    await asAnn(site.get(`/raw${link.search}`)).expect(200, 'hello');
    expect(await running.stop()).toBe(0);
  });
});
