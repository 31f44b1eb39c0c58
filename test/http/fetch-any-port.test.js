import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import https from 'node:https';
import { expect, it, onTestFinished } from 'vitest';
import { fetchAnyPort } from '../../src/http/fetch-any-port.ts';
import { createAuthority } from '../support/certificates.js';
import { tempFolder } from '../support/files.js';
import { describeWith } from '../support/programs.js';

describeWith(['openssl'], 'fetching over TLS', () => {
  it('needs a trusted certificate, sends the body, and follows no redirect', async () => {
    const authority = await createAuthority(tempFolder());
    const { certFile, keyFile } = await authority.issue();
    const server = https.createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }, (req, res) =>
      req.pipe(res.writeHead(307, { location: '/elsewhere' })),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => {
      server.close();
      https.globalAgent.options.ca = undefined;
    });
    const options = { method: 'POST', headers: {}, body: new URLSearchParams({ code: 'ä' }) };
    const post = () => fetchAnyPort(`https://127.0.0.1:${server.address().port}/`, options);

    await expect(post()).rejects.toThrow(/certificate/);
    https.globalAgent.options.ca = readFileSync(authority.certFile);
    const response = await post();
    expect([response.status, await response.text()]).toEqual([307, 'code=%C3%A4']);
  });
});
