import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { linesOf } from '../doctor/support.js';
import { passwordFile } from '../support/admin.js';
import { serve } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { startUpstream } from '../support/gateway.js';
import { freePort, send } from '../support/http.js';
import { PEBBLE, startPebble } from '../support/pebble.js';
import { logged } from '../support/processes.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { postLogin } from '../support/tickets.js';
import { DOCKER, SECRETS, services } from './compose.js';
import { MANUAL, startUnit } from './units.js';

const DOMAIN = 'paste.example.test';
const USERS = { 'users.htpasswd': passwordFile('ann') };
const PROGRAMS = [...PEBBLE, 'systemd-notify', 'python3', 'docker-compose', 'redis-server'];

describeWith(PROGRAMS, 'tls: auto and a writable file', () => {
  let pebble;
  beforeAll(async () => {
    pebble = await startPebble();
  });
  afterAll(() => pebble?.close());

  /** Moves a configuration's ports to loopback, where pebble calls, and gives it pebble for its authority. */
  async function localized(text) {
    const application = new URL((await startUpstream()).url).port;
    const ports = { 80: pebble.httpPort, 443: pebble.tlsPort, 8080: await freePort(), 9901: 0, 9001: application };
    const moved = text.replace(/(?:[\w.]+|\[::]):(443|8080|80|9901|9001)\b/g, (_, port) => `127.0.0.1:${ports[port]}`);
    const config = parse(moved);
    return {
      config: { ...config, acme: { ...pebble.acme, ...config.acme } },
      inside: `http://127.0.0.1:${ports[8080]}`,
    };
  }

  async function expectWorkingSite(dir, inside, config) {
    const url = `https://127.0.0.1:${pebble.tlsPort}`;
    const options = (headers) => ({ ca: pebble.root, servername: DOMAIN, headers: { host: DOMAIN, ...headers } });
    await expect.poll(() => send(url, '/_gate/login', options()), { timeout: 40_000 }).toMatchObject({ status: 200 });
    for (const plain of [`http://127.0.0.1:${pebble.httpPort}`, inside]) {
      for (const path of ['/a?b', '/_gate/login']) {
        const { headers } = await send(plain, path, { headers: { host: DOMAIN } });
        expect(headers.location).toBe(`https://${DOMAIN}${path}`);
      }
    }
    expect((await send(inside, '/_gate/jwks.json', { headers: { host: 'gateway:8080' } })).json().keys).not.toEqual([]);

    const signedIn = await postLogin(url, { username: 'ann', password: 'ann-secret' }, options());
    const cookie = signedIn.headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
    expect((await send(url, '/', options({ cookie }))).json().headers['remote-user']).toBe('ann');
    const page = await send(url, '/_gate/account/password', options({ cookie }));
    const [, csrf] = /name="csrf" value="(.*?)"/.exec(page.text);
    const password = 'violet tractor marmalade 47';
    await send(url, '/_gate/account/password', {
      ...options({ cookie: `${cookie}; ticketgate.csrf=${csrf}`, 'content-type': 'application/x-www-form-urlencoded' }),
      method: 'POST',
      body: String(new URLSearchParams({ csrf, current: 'ann-secret', password, confirm: password })),
    });
    expect(readFileSync(join(dir, 'users.htpasswd'), 'utf8')).toMatch(/^ann:\$2/);

    expect(config.warnings).toEqual([]);
    const orders = pebble.count(/order-plz|sign-me-up/);
    expect(await linesOf('acme', config.config)).toEqual(['ok: the authority answers, and its certificate is trusted']);
    expect(await linesOf('certificate', config.config)).toEqual([expect.stringMatching(/^ok: is valid until/)]);
    expect(pebble.count(/order-plz|sign-me-up/)).toBe(orders);
  }

  it("work under the unit's start command, with the manual's configuration", async () => {
    const { config, inside } = await localized(/### HTTPS under systemd.*?```yaml\n(.*?)```/s.exec(MANUAL)[1]);
    const { dir, ready } = await startUnit('ticketgate', pebble.httpPort, config, USERS);
    await ready();
    await expectWorkingSite(dir, inside, loadConfig(join(dir, 'ticketgate.yaml')));
  });

  it("work with Compose's command, variables and configuration for HTTPS", async () => {
    const added = [...MANUAL.matchAll(/^echo (\w+)=(\S+) >> \.env$/gm)].map(([, name, value]) => [name, value]);
    const { gateway } = await services({ ...Object.fromEntries(added), ACME_URL: pebble.directory });
    expect(JSON.stringify(gateway.ports)).toMatch(/"80:80\b.*"443:443\b|"published":"?80\b.*"published":"?443\b/);
    expect(gateway.sysctls).toEqual({ 'net.ipv4.ip_unprivileged_port_start': '0' });
    expect(Object.keys(gateway.networks)).toContain('outside');

    const redis = await startRedis({
      settings: ['appendonly yes', 'appendfsync always'],
      password: SECRETS.REDIS_PASSWORD,
    });
    onTestFinished(() => redis.close());
    const text = readFileSync(join(DOCKER, basename(gateway.command.at(-1))), 'utf8');
    const { config, inside } = await localized(text.replace('redis:6379', new URL(redis.url).host));
    const backends = { directory: { type: 'htpasswd', file: 'users.htpasswd', writable: true } };
    const dir = tempFolder(USERS);
    const file = join(dir, 'https.yaml');
    writeFileSync(file, JSON.stringify({ ...config, backends, silence: 'unshared-files' }));
    const env = { ...gateway.environment, STATE_DIRECTORY: dir, NODE_EXTRA_CA_CERTS: undefined };
    const served = await serve(file, { env });
    await expectWorkingSite(dir, inside, loadConfig(file, { env }));
    const { text: metrics } = await send(logged(served, 'admin listening')[0].url, '/metrics');
    expect(metrics).toContain(`ticketgate_certificate_expiry_timestamp_seconds{name="${DOMAIN}",source="acme"} `);
  });
});
