import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { tempFolder } from '../support/files.js';
import { startSite } from '../support/gateway.js';
import { describeUnlessMissing, describeWith, findProgram, run } from '../support/programs.js';

// None of these clients answers a SHA-512-256 challenge; digest.test.js covers that algorithm.

const files = { 'users.txt': 'ann:pässword\n' };
const start = (auth) => startSite({ auth: { method: 'digest', backend: 'users', realm: 'a b', ...auth } }, { files });
const userIn = (body) => (body ? JSON.parse(body).headers?.['remote-user'] : undefined);

/** Expects a client to get in with the right password, and not with a wrong one. */
async function expectSignIn(auth, fetchBody) {
  const site = await start(auth);
  expect(userIn(await fetchBody(`${site.url}/a%20b?c=d,e`, 'pässword'))).toBe('ann');
  await fetchBody(`${site.url}/`, 'wrong');
  expect(site.upstream.requests.map(({ url }) => url)).not.toContain('/');
}

describeWith(['curl'], 'curl', () => {
  it.each([{}, { algorithms: 'MD5-sess' }, { algorithms: 'SHA-256-sess' }, { userhash: true }, { method: 'basic' }])(
    'signs in with %j',
    (auth) =>
      expectSignIn(
        auth,
        async (url, password) =>
          (await run('curl', ['-s', '--anyauth', '-u', `ann:${password}`, '-d', 'x', url])).stdout,
      ),
  );
});

describeWith(['wget'], 'wget', () => {
  it.each([{}, { algorithms: 'MD5-sess' }, { method: ['basic', 'digest'] }, { method: 'basic' }])(
    'signs in with %j',
    (auth) =>
      expectSignIn(
        auth,
        async (url, password) => (await run('wget', ['-qO-', '--user=ann', `--password=${password}`, url])).stdout,
      ),
  );
});

const PYTHON = '/usr/bin/python3';
const hasRequests = findProgram('python3') && spawnSync(PYTHON, ['-c', 'import requests']).status === 0;
describeUnlessMissing(hasRequests ? [] : ['python3-requests'], 'Python requests', () => {
  const script = `import sys, requests
print(requests.get(sys.argv[1], auth=getattr(requests.auth, sys.argv[3])('ann', sys.argv[2])).text)`;
  it.each([
    [{}, 'HTTPDigestAuth'],
    [{ algorithms: 'SHA-256' }, 'HTTPDigestAuth'],
    [{ method: ['basic', 'digest'] }, 'HTTPDigestAuth'],
    [{ method: 'basic' }, 'HTTPBasicAuth'],
  ])('signs in with %j through %s', (auth, kind) =>
    expectSignIn(auth, async (url, password) => (await run(PYTHON, ['-c', script, url, password, kind])).stdout),
  );
});

describeWith(['chromium'], 'Chromium', () => {
  it.each([{}, { userhash: true }, { algorithms: 'MD5-sess' }])(
    'signs in with %j, and goes on through parallel requests and an expired nonce',
    async (auth) => {
      const site = await start(auth);
      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      const response = await page.goto(site.url.replace('//', `//ann:${encodeURIComponent('pässword')}@`));
      expect(userIn(await response.text())).toBe('ann');
      const burst = () =>
        page.evaluate(
          (url) => Promise.all([...Array(20).keys()].map(async (n) => (await fetch(`${url}/${n}`)).status)),
          site.url,
        );
      expect(await burst()).toEqual(Array(20).fill(200));
      site.clock.advance(11 * 60_000);
      expect(await burst()).toEqual(Array(20).fill(200));
    },
  );
});

describeWith(['curl', 'htpasswd', 'htdigest', 'setsid'], "Apache's tools", () => {
  it('make files that each protect a route', async () => {
    const dir = tempFolder();
    await run('htpasswd', ['-cbB', join(dir, 'basic'), 'ann', 'one']);
    // Without a terminal, htdigest reads the password from stdin.
    await run('setsid', ['-w', 'htdigest', '-c', join(dir, 'digest'), 'download area', 'bob'], { input: 'two\ntwo\n' });
    const site = await startSite(
      [
        { path: '/basic', auth: { method: 'basic', backend: 'basic' } },
        { path: '/digest', auth: { method: ['digest', 'basic'], backend: 'digest', realm: 'download area' } },
      ],
      { dir, backends: { basic: { type: 'htpasswd', file: 'basic' }, digest: { type: 'htdigest', file: 'digest' } } },
    );
    const curl = async (flag, user, path) =>
      userIn((await run('curl', ['-s', flag, '-u', user, site.url + path])).stdout);
    expect(await curl('--basic', 'ann:one', '/basic')).toBe('ann');
    expect(await curl('--digest', 'bob:two', '/digest')).toBe('bob');
    expect(await curl('--basic', 'bob:two', '/digest')).toBe('bob');
    expect(await curl('--basic', 'bob:two', '/basic')).toBeUndefined();
    expect(await curl('--digest', 'bob:one', '/digest')).toBeUndefined();
  });
});
