import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { startAdmin } from '../../src/server/admin/admin.ts';
import { launchBrowser } from '../support/browser.js';
import { serve } from '../support/cli.js';
import { recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { as, BACKENDS, BASIC, startGateway, startUpstream, USERS } from '../support/gateway.js';
import { basic, freePort, send } from '../support/http.js';
import { describeWith } from '../support/programs.js';

const PATHS = ['/metrics', '/healthz', '/readyz', '/status'];
const PATIENCE = { timeout: 10_000 };

/** Each sample's value, by its name and labels without the common prefix. */
async function scrape(url) {
  const { text } = await send(url, '/metrics');
  return Object.fromEntries([...text.matchAll(/^ticketgate_(.+) (\S+)$/gm)].map(([, key, value]) => [key, +value]));
}

async function serveWithAdmin(config) {
  const file = join(tempFolder(USERS), 'gate.json');
  const base = { listen: '127.0.0.1:0', admin: '127.0.0.1:0', log: { access: 'off' }, backends: BACKENDS, ...config };
  const write = (changes) => writeFileSync(file, JSON.stringify({ ...base, ...changes }));
  write();
  const running = await serve(file);
  const admin = () => /"url":"([^"]+)","msg":"admin listening"/.exec(running.stderr)?.[1];
  await expect.poll(admin, PATIENCE).toBeDefined();
  return Object.assign(running, { admin: admin(), write });
}

describe.each([1, 2])('the admin listener of serve with %i worker(s)', (workers) => {
  async function start(handler) {
    const upstream = await startUpstream(handler);
    const routes = [{ path: '/app/', auth: BASIC, proxy: upstream.url }];
    return Object.assign(await serveWithAdmin({ workers, routes }), { upstream });
  }

  it('counts every request, and keeps the totals over a reload', async () => {
    const { url, admin, upstream, child, write } = await start();
    for (let count = 0; count < 6; count++) await send(url, '/app/', as('ann'));
    for (let count = 0; count < 3; count++) await send(url, '/app/');
    await send(url, '/elsewhere');
    const totals = {
      'requests_total{route="routes[0]",status="200"}': 6,
      'requests_total{route="routes[0]",status="401"}': 3,
      'requests_total{route="none",status="404"}': 1,
      'request_duration_seconds_count{route="routes[0]"}': 9,
      'request_duration_seconds_bucket{route="routes[0]",le="+Inf"}': 9,
      'decisions_total{reason="admitted"}': 6,
      'decisions_total{reason="no-route"}': 1,
      [`upstream_healthy{upstream="${upstream.url}",server="${upstream.url}"}`]: 1,
      workers,
      ready: 1,
    };
    await expect.poll(() => scrape(admin), PATIENCE).toMatchObject(totals);
    const hits = Object.entries(await scrape(admin)).filter(([key]) => key.startsWith('cache_hits_total'));
    expect(hits.reduce((total, [, value]) => total + value, 0)).toBeGreaterThanOrEqual(6 - workers);

    write({ routes: [{ path: '/moved/', auth: BASIC, proxy: upstream.url }] });
    child.kill('SIGHUP');
    await expect.poll(async () => (await send(admin, '/status')).text, PATIENCE).toContain('/moved/');
    await expect.poll(() => scrape(admin), PATIENCE).toMatchObject(totals);
  });

  it('shares no URL with the public listener', async () => {
    const { url, admin, upstream } = await start();
    for (const path of PATHS) {
      expect((await send(admin, path)).status).toBe(200);
      expect((await send(url, path)).status).toBe(404);
      expect((await send(url, `/_gate${path}`)).status).toBe(404);
    }
    expect((await send(admin, '/app/', as('ann'))).status).toBe(404);
    expect((await send(admin, '/metrics', { method: 'POST' })).status).toBe(405);
    expect(upstream.requests).toEqual([]);
  });

  it('takes no label from a request', async () => {
    const { url, admin } = await start();
    const headers = { host: 'marker.test', 'user-agent': 'marker', authorization: basic('marker', 'marker') };
    const paths = ['/marker', '/app/marker?marker', '/_gate/marker', '/app/%marker'];
    for (const path of paths) await send(url, path, { method: 'PROPFIND', headers });
    await send(url, '/app/marker', as('bob'));
    const last = { 'requests_total{route="routes[0]",status="200"}': 1 };
    await expect.poll(() => scrape(admin), PATIENCE).toMatchObject(last);
    expect((await send(admin, '/metrics')).text).not.toMatch(/marker|PROPFIND|bob/i);
  });

  it('is alive but not ready while it drains', async () => {
    const held = [];
    const running = await start((_req, res) => held.push(res));
    const answer = send(running.url, '/app/', as('ann'));
    await expect.poll(() => held, PATIENCE).toHaveLength(1);
    const exited = running.stop();
    await expect
      .poll(() => send(running.admin, '/readyz'), PATIENCE)
      .toMatchObject({ status: 503, text: 'draining\n' });
    expect((await send(running.admin, '/healthz')).status).toBe(200);
    held[0].end('done');
    expect([(await answer).text, await exited]).toEqual(['done', 0]);
  });
});

describe('the admin listener, told of workers in trouble', () => {
  async function start(overview) {
    const upstreams = { app: { servers: 'http://127.0.0.1:9001' } };
    const { config } = parseConfig({ upstreams, routes: [{ auth: 'none', proxy: 'app' }] }, { baseDir: tempFolder() });
    const address = { host: '127.0.0.1', port: 0 };
    const admin = await startAdmin({ address, log: recordingLogger(), config: () => config, overview });
    onTestFinished(admin.close);
    return admin.url;
  }
  const seeing = (snapshots, retired = []) => start(async () => ({ snapshots, retired, draining: false }));
  const counts = {
    routes: { none: { statuses: { 404: 3 }, buckets: [1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1], seconds: 11 } },
    decisions: { 'no-route': 3 },
    caches: { session: { hits: 5, misses: 1 } },
  };
  const server = { upstream: 'app', url: 'http://127.0.0.1:9001', standby: false, open: 2 };
  const worker = (healthy, problem) => ({ counts, servers: [{ ...server, healthy }], problem });

  it('adds the counts of those that have gone, and shows a server that one of them finds down', async () => {
    const url = await seeing([worker(true), worker(false)], [counts]);
    expect(await scrape(url)).toMatchObject({
      'requests_total{route="none",status="404"}': 9,
      'request_duration_seconds_bucket{route="none",le="0.005"}': 3,
      'request_duration_seconds_bucket{route="none",le="10"}': 6,
      'request_duration_seconds_bucket{route="none",le="+Inf"}': 9,
      'request_duration_seconds_sum{route="none"}': 33,
      'cache_hits_total{cache="session"}': 15,
      'cache_misses_total{cache="session"}': 3,
      'upstream_healthy{upstream="app",server="http://127.0.0.1:9001"}': 0,
      'upstream_open_requests{upstream="app",server="http://127.0.0.1:9001"}': 4,
      workers: 2,
    });
    expect((await send(url, '/status')).text).toContain('down for 1 of 2');
  });

  it.each([
    ['no worker answers', []],
    ['Redis is down', [worker(true), worker(true, 'Redis is down')]],
  ])('is not ready when %s', async (text, snapshots) => {
    const url = await seeing(snapshots);
    expect(await send(url, '/readyz')).toMatchObject({ status: 503, text: `${text}\n` });
    expect((await send(url, '/status')).text).toContain(`Not ready: ${text}`);
    expect(await scrape(url)).toMatchObject({ ready: 0 });
  });

  it('stays alive when it cannot ask them', async () => {
    const url = await start(() => Promise.reject(new Error('channel closed')));
    expect([(await send(url, '/readyz')).status, (await send(url, '/healthz')).status]).toEqual([503, 200]);
  });
});

describeWith(['chromium'], 'the status page', () => {
  it('shows routes and upstreams on a phone, as text and without secrets', async () => {
    const down = `http://127.0.0.1:${await freePort()}`;
    const servers = [(await startUpstream()).url, { url: down, standby: true }];
    const secrets = { headers: { 'x-key': 'hush' }, queryRegex: 'key=hush', requestHeaders: { 'X-Api-Key': 'hush' } };
    const { server } = await startGateway({
      admin: '127.0.0.1:0',
      tickets: { site: { login: 'users' } },
      upstreams: { app: { servers, health: { path: '/hush', interval: '1s' } } },
      routes: [
        { path: '/<b>hooks/', host: '*.example.test', auth: 'none', proxy: 'app', ...secrets },
        { auth: { ticket: 'site', require: 'group=ops' }, proxy: 'app' },
      ],
    });
    await expect.poll(async () => (await send(server.adminUrl, '/status')).text, PATIENCE).toContain('<mark>down');
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 360, height: 740 } });
    const errors = [];
    page.on('console', (message) => errors.push(message.text()));
    await page.goto(server.adminUrl);
    expect(await page.getByRole('listitem').allInnerTexts()).toEqual([
      expect.stringMatching(/^app.*up$/s),
      expect.stringMatching(/standby.*down$/s),
      expect.stringMatching(/^\/<b>hooks\/.*public/s),
      expect.stringContaining('ticket site'),
    ]);
    expect(await page.content()).not.toContain('hush');
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    expect(errors).toEqual([]);
  });
});
