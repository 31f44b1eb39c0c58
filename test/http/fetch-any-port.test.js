import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import https from 'node:https';
import { getGlobalDispatcher, MockAgent, setGlobalDispatcher } from 'undici';
import { expect, it, onTestFinished } from 'vitest';
import { fetchAnyPort } from '../../src/http/fetch-any-port.ts';
import { createAuthority } from '../support/certificates.js';
import { tempFolder } from '../support/files.js';
import { describeWith } from '../support/programs.js';

describeWith(['openssl'], 'fetching over TLS, from a port that browsers block', () => {
  it('needs a trusted certificate, sends the body, and follows no redirect', async () => {
    const authority = await createAuthority(tempFolder());
    const { certFile, keyFile } = await authority.issue();
    const server = https.createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }, (req, res) =>
      req.pipe(res.writeHead(307, { location: '/elsewhere' })),
    );
    await once(server.listen(6679, '127.0.0.1'), 'listening');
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

it('any other port is reached through the dispatcher that a host program has set', async () => {
  const [before, agent] = [getGlobalDispatcher(), new MockAgent()];
  onTestFinished(() => setGlobalDispatcher(before));
  agent.disableNetConnect();
  agent.get('http://127.0.0.1:8443').intercept({ path: '/keys' }).reply(200, 'from the dispatcher');
  setGlobalDispatcher(agent);
  const response = await fetchAnyPort('http://127.0.0.1:8443/keys', { method: 'GET', headers: {} });
  expect(await response.text()).toBe('from the dispatcher');
});
