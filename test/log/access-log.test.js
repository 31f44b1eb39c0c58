import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/files.js';
import { as, BASIC, startSite } from '../support/gateway.js';
import { basic } from '../support/http.js';
import { serveSite } from '../support/served.js';

async function logged(format, requests) {
  const files = { 'users.txt': 'ann:ann-secret\nТ "x:pw\n' };
  const site = await startSite({ auth: BASIC }, { log: { access: 'access.log', format }, files });
  for (const request of requests) await site.send(...request);
  await site.close();
  return { lines: readFileSync(join(site.dir, 'access.log'), 'utf8').trimEnd().split('\n'), log: site.log };
}

it('writes one JSON line for each request', async () => {
  const { lines } = await logged('json', [['/a', as('ann')], ['/b']]);
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { address: '127.0.0.1', user: 'ann', method: 'GET', url: '/a', status: 200, route: 'routes[0]' },
    { url: '/b', status: 401, reason: 'no-credentials' },
  ]);
});

it('counts no bytes for the answer to a HEAD', async () => {
  const { lines } = await logged('json', [['/', { method: 'HEAD' }]]);
  expect(JSON.parse(lines[0])).toMatchObject({ status: 401, bytes: 0 });
});

it("keeps a client's text inside its field of the combined format", async () => {
  const headers = { authorization: basic('Т "x', 'pw'), 'user-agent': 'a" "b\\' };
  const { lines } = await logged('combined', [['/"', { headers }]]);
  expect(lines[0].replace(/\[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\]/, 'T').replace(/200 \d+/, '200 N')).toBe(
    String.raw`127.0.0.1 - \xd0\xa2\x20\x22x T "GET /\x22 HTTP/1.1" 200 N "-" "a\x22 \x22b\x5c"`,
  );
});

it('lets no password or token into either log', async () => {
  const { lines, log } = await logged('json', [
    ['/?key=hunter2&hunter2&hunter2==', as('ann', { referer: 'http://u:hunter2@a.test/?t=hunter2' })],
    ['/', { headers: { authorization: basic('ann', 'hunter2') } }],
    ['/', { headers: { authorization: basic('hunter2', '') } }],
    ['/', { headers: { authorization: 'Basic hunter2!' } }],
  ]);
  expect(lines).toHaveLength(4);
  expect(JSON.stringify([lines, log.lines])).not.toMatch(/hunter2|ann-secret/);
});

it.each([1, 2])(
  'with %i workers, the names of stdout and stderr mean those streams, which are sockets',
  async (workers) => {
    const link = join(tempFolder(), 'access.log');
    symlinkSync('/dev/stderr', link);
    const routes = { auth: 'none', static: '.' };
    const site = await serveSite({ workers, routes, log: { access: '/dev/stdout' } }, { 'a.txt': 'text' });
    const names = { '/dev/stdout': 'stdout', '/dev/fd/2': 'stderr', '/proc/self/fd/1': 'stdout', [link]: 'stderr' };
    for (const [index, [access, stream]] of Object.entries(names).entries()) {
      if (index > 0) expect((await site.reload({ log: { access } })).msg).toBe('reloaded');
      const userAgent = `client-${index}`;
      expect(await site.status('/a.txt', { headers: { 'user-agent': userAgent } })).toBe(200);
      await expect.poll(() => site[stream]).toContain(userAgent);
    }
  },
);
