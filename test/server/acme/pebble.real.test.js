import { once } from 'node:events';
import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { join } from 'node:path';
import request from 'supertest';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { readAcmeStatus } from '../../../src/doctor/acme-status.ts';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { serve } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { BACKENDS, BASIC, startGateway } from '../../support/gateway.js';
import { describeAsRoot } from '../../support/other-user.js';
import { PEBBLE, startPebble } from '../../support/pebble.js';
import { logged } from '../../support/processes.js';
import { describeWith } from '../../support/programs.js';
import { startRedis } from '../../support/redis.js';
import { answering, autoAt, awaitLines, handshake, linesOf, plainAt, portOf, servedSerial } from './sites.js';

const MINUTE = 60_000;
const DAY = 86_400_000;
const ORDERING = /^ordering/;
const FAILED = /^cannot (?:get|renew)/;

describeWith([...PEBBLE, 'redis-server'], 'tls: auto with pebble', () => {
  let pebble;
  beforeAll(async () => {
    pebble = await startPebble({ env: { PEBBLE_WFE_NONCEREJECT: '30' } });
  });
  afterAll(() => pebble?.close());

  /** By default only HTTP-01 can succeed: the TLS listener is not where pebble looks. */
  async function start(config, options) {
    const whole = { listen: [autoAt(0), plainAt(pebble.httpPort)], acme: pebble.acme, ...config };
    const gateway = await startGateway(whole, options);
    const resolved = (changes) =>
      parseConfig({ log: { access: 'off' }, backends: BACKENDS, ...whole, ...changes }, { baseDir: gateway.dir })
        .config;
    return {
      ...gateway,
      serial: (name, old, root = pebble.root) => servedSerial(gateway.port, name, root, old),
      reload: (changes) => gateway.server.reload(resolved(changes)),
      stored: () => readAcmeStatus(resolved().state, resolved().acme),
    };
  }
  const orders = () => pebble.count(/Added order/);

  /** Takes pebble's validations of `name` and never answers, until `release` passes them on to `port`. */
  async function holdValidation(name, port) {
    await pebble.resolve(name, '127.0.0.2');
    const held = [];
    let isReleased = false;
    const pass = (socket) => socket.pipe(net.connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
    // Pebble validates three times at once.
    const server = net.createServer((socket) => {
      held.push(socket.on('error', () => {}));
      if (isReleased) pass(socket);
    });
    await once(server.listen(port, '127.0.0.2'), 'listening');
    onTestFinished(() => {
      server.close();
      for (const socket of held) socket.destroy();
    });
    return {
      /** The first bytes that pebble has sent. */
      async arrived() {
        await expect.poll(() => held[0]?.readableLength, { timeout: 60_000 }).toBeGreaterThan(0);
        const bytes = held[0].read();
        held[0].unshift(bytes);
        return bytes.toString();
      },
      release() {
        isReleased = true;
        held.forEach(pass);
      },
      holdAgain() {
        isReleased = false;
        for (const socket of held.splice(0)) socket.destroy();
      },
    };
  }

  it('answers HTTP-01 ahead of redirects and sign-in, for the pending token alone, while other names go on', async () => {
    const validation = await holdValidation('slow.example.test', pebble.httpPort);
    const gateway = await start({
      admin: '127.0.0.1:0',
      acme: { ...pebble.acme, email: 'ops@example.test' },
      routes: [
        { scheme: 'http', auth: 'none', redirect: 'https://elsewhere.example.test/' },
        { ...answering('slow.example.test', 'quick.example.test'), auth: BASIC },
      ],
    });
    const [path] = /\/\.well-known\S+/.exec(await validation.arrived());
    const plain = request(gateway.server.urls[1]);
    await plain.get(path).expect(200, new RegExp(`^${path.split('/').at(-1)}\\.[\\w-]{43}$`));
    await plain.get(`${path}x`).expect('Location', /elsewhere/);
    await plain.post(path).expect('Location', /elsewhere/);
    await expect(handshake(gateway.port, 'slow.example.test', pebble.root)).rejects.toThrow(/handshake failure/);
    await gateway.serial('quick.example.test');
    validation.release();
    await gateway.serial('slow.example.test');
    await plain.get(path).expect('Location', /elsewhere/);

    await request(gateway.url).get('/').ca(pebble.root).set('Host', 'quick.example.test').expect(401);
    const chosen = (options) => handshake(gateway.port, 'Quick.example.test', pebble.root, options);
    expect(await chosen({ ALPNProtocols: ['http/1.1', 'h2'] })).toMatchObject({ protocol: 'h2' });
    expect(await chosen({ ALPNProtocols: ['http/1.1'], maxVersion: 'TLSv1.2' })).toMatchObject({
      protocol: 'http/1.1',
    });
    await expect(chosen({ ALPNProtocols: ['acme-tls/1'] })).rejects.toThrow(/handshake failure/);
    await request(gateway.server.adminUrl)
      .get('/metrics')
      .expect(/certificate_expiry_timestamp_seconds\{name="quick.example.test",source="acme"\} \d+/);
    expect(linesOf(gateway, FAILED)).toEqual([]);
    expect(JSON.stringify(gateway.log.lines)).not.toMatch(/PRIVATE KEY|MIGH/);
  });

  it('orders for a host that a reload adds, and nothing after a restart or for a name that a client sends', async () => {
    const before = orders();
    const first = await start({ routes: [answering('a.example.test'), answering('*.example.test')] });
    const serial = await first.serial('a.example.test');
    for (const name of ['foreign.example.test', undefined])
      await expect(handshake(first.port, name, pebble.root)).rejects.toThrow(/handshake failure/);
    await request(first.server.urls[1]).get('/').set('Host', 'foreign.example.test').expect(200);
    const routes = [answering('a.example.test', 'b.example.test')];
    expect(await first.reload({ routes })).toEqual([]);
    await first.serial('b.example.test');
    await expect.poll(async () => (await first.stored())[0].cert).toContain('BEGIN CERTIFICATE');
    await first.close();

    const second = await start({ routes }, { dir: first.dir });
    expect(await handshake(second.port, 'a.example.test', pebble.root)).toMatchObject({ serial });
    // The account is found again by its key.
    await second.reload({ routes: [answering('a.example.test', 'c.example.test')] });
    await second.serial('c.example.test');
    await expect(handshake(second.port, 'b.example.test', pebble.root)).rejects.toThrow(/handshake failure/);
    expect(orders() - before).toBe(3);
  });

  it('keeps the certificate of a host that a reload removes during its order, but does not serve it', async () => {
    const validation = await holdValidation('gone.example.test', pebble.httpPort);
    const routes = [answering('gone.example.test', 'kept.example.test')];
    const gateway = await start({ routes });
    await validation.arrived();
    await gateway.reload({ routes: [answering('kept.example.test')] });
    validation.release();
    await expect
      .poll(async () => (await gateway.stored()).filter(({ cert }) => cert), { timeout: 60_000 })
      .toHaveLength(2);
    await expect(handshake(gateway.port, 'gone.example.test', pebble.root)).rejects.toThrow(/handshake failure/);
    const before = orders();
    await gateway.reload({ routes });
    await gateway.serial('gone.example.test');
    expect(orders()).toBe(before);
  });

  it('gets and renews a certificate by TLS-ALPN-01 on a lone HTTPS listener, and serves the old one meanwhile', async () => {
    const name = 'alpn.example.test';
    const validation = await holdValidation(name, pebble.tlsPort);
    const gateway = await start({ listen: autoAt(pebble.tlsPort), routes: answering(name) });
    const attempt = (maxVersion, protocol) =>
      handshake(gateway.port, name, undefined, { maxVersion, ALPNProtocols: [protocol], rejectUnauthorized: false });
    async function expectChallenge() {
      expect(await attempt('TLSv1.3', 'acme-tls/1')).toMatchObject({ protocol: 'acme-tls/1' });
      await expect(attempt('TLSv1.2', 'acme-tls/1')).rejects.toThrow(/alert/);
    }
    await validation.arrived();
    await expectChallenge();
    for (const version of ['TLSv1.2', 'TLSv1.3']) await expect(attempt(version, 'h2')).rejects.toThrow(/alert/);
    validation.release();
    const old = await gateway.serial(name);
    validation.holdAgain();
    gateway.clock.advance(61 * DAY);
    await validation.arrived();
    await expectChallenge();
    expect(await handshake(gateway.port, name, pebble.root, { ALPNProtocols: ['h2'] })).toEqual({
      serial: old,
      protocol: 'h2',
    });
    validation.release();
    await gateway.serial(name, old);
    expect(linesOf(gateway, ORDERING)).toMatchObject(Array(2).fill({ challenge: 'tls-alpn-01' }));
  });

  it('falls back to the other challenge, and begins with that one next time', async () => {
    const name = 'fallback.example.test';
    const gateway = await start({ listen: [autoAt(pebble.tlsPort), plainAt(0)], routes: answering(name) });
    const old = await gateway.serial(name);
    gateway.clock.advance(61 * DAY);
    await gateway.serial(name, old);
    const tried = linesOf(gateway, ORDERING).map(({ challenge }) => challenge);
    expect(tried).toEqual(['http-01', 'tls-alpn-01', 'tls-alpn-01']);
  });

  it('backs off for a name that fails, across a restart, and says why', async () => {
    const name = 'lost.example.test';
    await pebble.resolve(name, '127.0.0.3');
    const first = await start({ routes: answering(name, 'found.example.test') });
    await first.serial('found.example.test');
    expect(await awaitLines(first, FAILED, 2)).toMatchObject([
      {
        level: 'error',
        host: name,
        detail: expect.stringContaining('connection'),
        cure: expect.stringMatching(/port 80/),
      },
      { level: 'error', host: name, cure: expect.stringMatching(/port 443/) },
    ]);
    const [{ failure }] = await first.stored();
    expect(failure.retryAt - failure.at).toBe(MINUTE);
    await first.close();

    const second = await start({ routes: answering(name, 'later.example.test') }, { dir: first.dir });
    await second.serial('later.example.test');
    expect(linesOf(second, /must wait/)).toMatchObject([{ host: name, detail: failure.detail }]);
    expect(linesOf(second, ORDERING)).toMatchObject([{ host: 'later.example.test' }]);
    second.clock.advance(MINUTE);
    await awaitLines(second, FAILED);
    const [{ failure: next }] = await second.stored();
    expect(next.retryAt - next.at).toBe(10 * MINUTE);
  });

  it("gets new certificates from another directory, trusts each one's caFile alone, and renews six days at half", async () => {
    const other = await startPebble({ lifetime: 6 * 86_400, httpPort: pebble.httpPort });
    onTestFinished(other.close);
    const name = 'moved.example.test';
    const gateway = await start({ routes: answering(name) });
    const serial = await gateway.serial(name);
    await gateway.reload({ acme: { ...other.acme, caFile: pebble.caFile } });
    expect(await awaitLines(gateway, FAILED)).toMatchObject([{ cure: expect.stringContaining('acme.caFile') }]);
    expect(await gateway.serial(name)).toBe(serial);
    await gateway.reload({ acme: other.acme });
    const short = await gateway.serial(name, serial, other.root);
    gateway.clock.advance(3.1 * DAY);
    await gateway.serial(name, short, other.root);
    await gateway.reload({ acme: pebble.acme });
    expect(await gateway.serial(name)).toBe(serial);
  });

  it('lets one node on Redis order for both, and keeps the certificate through an outage that empties Redis', async () => {
    const redis = await startRedis();
    onTestFinished(redis.close);
    const name = 'nodes.example.test';
    const config = { state: redis.url, routes: answering(name) };
    const before = orders();
    const validation = await holdValidation(name, pebble.httpPort);
    // Pebble cannot reach the node that orders.
    const ordering = await start({ ...config, listen: [autoAt(0), plainAt(0)] });
    await validation.arrived();
    const other = await start(config);
    validation.release();
    const serial = await ordering.serial(name);
    expect(await other.serial(name)).toBe(serial);

    await redis.stop();
    await awaitLines(other, /^cannot use the store for certificates/);
    expect(await handshake(other.port, name, pebble.root)).toMatchObject({ serial });
    await redis.start({ empty: true });
    await expect.poll(async () => (await other.stored())[0].cert, { timeout: 60_000 }).toContain('BEGIN');
    expect(orders() - before).toBe(1);
  });

  function siteFile(config) {
    const dir = tempFolder({ 'ca.pem': readFileSync(pebble.caFile) });
    const file = join(dir, 'gate.json');
    const acme = { ...pebble.acme, caFile: 'ca.pem' };
    writeFileSync(file, JSON.stringify({ log: { access: 'off', level: 'debug' }, acme, ...config }));
    return { dir, file };
  }

  it('takes over from a process that was killed during its order', async () => {
    const routes = answering('killed.example.test');
    const validation = await holdValidation('killed.example.test', pebble.httpPort);
    const { dir, file } = siteFile({ listen: [autoAt(0), plainAt(0)], routes });
    const doomed = await serve(file);
    await validation.arrived();
    await doomed.stop('SIGKILL');
    const heir = await start({ backends: {}, routes }, { dir });
    await awaitLines(heir, /no certificate yet/);
    expect(linesOf(heir, ORDERING)).toEqual([]);
    heir.clock.advance(15_000);
    await awaitLines(heir, /stopped responding/);
    validation.release();
    await heir.serial('killed.example.test');
  });

  it('lets one of two workers order for both, whatever proxy the environment names', async () => {
    const name = 'workers.example.test';
    const before = orders();
    const { file } = siteFile({ workers: 2, listen: autoAt(pebble.tlsPort), routes: answering(name) });
    const proxy = `http://127.0.0.1:${pebble.httpPort}`;
    const env = { https_proxy: proxy, HTTPS_PROXY: proxy, no_proxy: '', NO_PROXY: '' };
    const gateway = await serve(file, { env });
    const serial = await servedSerial(pebble.tlsPort, name, pebble.root);
    await expect.poll(() => logged(gateway, 'a new certificate')).toHaveLength(1);
    for (let turn = 0; turn < 6; turn++) expect(await servedSerial(pebble.tlsPort, name, pebble.root)).toBe(serial);
    expect(await gateway.stop()).toBe(0);
    expect(orders() - before).toBe(1);
    expect(gateway.stderr).not.toMatch(/PRIVATE KEY|MIGH/);
  });

  describeAsRoot('after giving up root', (installed) => {
    it("orders, and keeps the result in a store that is the user's alone", async () => {
      const name = 'nobody.example.test';
      const { dir, file } = siteFile({
        user: 'nobody',
        listen: [autoAt(0), plainAt(pebble.httpPort)],
        routes: answering(name),
      });
      chmodSync(dir, 0o755);
      chmodSync(join(dir, 'ca.pem'), 0o600);
      const gateway = await serve(file, { installed });
      await servedSerial(portOf(gateway.url), name, pebble.root);
      const { uid, mode } = statSync(join(dir, 'state/state.db'));
      expect([uid, mode & 0o077]).toEqual([65534, 0]);
    });
  });

  it('shows doctor the names of a site that has never run, and creates nothing', async () => {
    const folder = join(tempFolder(), 'state');
    const status = await readAcmeStatus({ type: 'sqlite', folder }, { ...pebble.acme, names: ['a.example.test'] });
    expect(status).toEqual([{ name: 'a.example.test' }]);
    expect(existsSync(folder)).toBe(false);
  });
});
