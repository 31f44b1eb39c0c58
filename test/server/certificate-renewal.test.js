import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import tls from 'node:tls';
import request from 'supertest';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { parseConfig } from '#dist/gateway/load-config.js';
import { CertificateFiles } from '#dist/server/certificate-files.js';
import { ExpiryWarnings } from '#dist/server/expiry-warnings.js';
import { describeCertificate } from '#dist/server/served-certificate.js';
import { createAuthority } from '../support/certificates.js';
import { serve } from '../support/cli.js';
import { recordingLogger } from '../support/fakes.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { startGateway } from '../support/gateway.js';
import { logged } from '../support/processes.js';
import { describeWith } from '../support/programs.js';

const [HOUR, DAY] = [3_600_000, 86_400_000];
const SLOW = { timeout: 30_000 };
const ROUTES = { auth: 'none', respond: 200 };
const PAIR = { cert: 'cert', key: 'key' };
const fingerprintOf = ({ cert }) => new X509Certificate(cert).fingerprint256;

async function shownBy({ url }, servername) {
  const socket = tls.connect({ host: '127.0.0.1', port: new URL(url).port, servername, rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const { fingerprint256 } = socket.getPeerCertificate();
  socket.destroy();
  return fingerprint256;
}

describeWith(['openssl'], 'certificate files', () => {
  const folder = makeFolder();
  let authority, old, renewed, other;
  beforeAll(async () => {
    authority = await createAuthority(folder);
    const hosts = [['a.test'], ['a.test', '127.0.0.1'], ['other.test']];
    [old, renewed, other] = await Promise.all(hosts.map((names) => authority.issue(names)));
  });
  afterAll(() => removeFolder(folder));

  /** Two listeners that share `pairs`. `look` stands for the timer. */
  async function watch(dir, pairs = [PAIR]) {
    const listen = [8443, 8444].map((port) => ({ address: `127.0.0.1:${port}`, tls: pairs }));
    let { config } = parseConfig({ listen, routes: ROUTES }, { baseDir: dir });
    const log = recordingLogger();
    const files = new CertificateFiles(log);
    async function look(times = 3) {
      for (let count = 0; count < times; count++) {
        const replacement = await files.look(config);
        config = { ...config, listen: replacement?.listen ?? config.listen };
        replacement?.announce();
      }
    }
    await look();
    const expectServed = (...wanted) =>
      expect(config.listen).toMatchObject(Array(2).fill({ tls: wanted.map(({ cert, key }) => ({ cert, key })) }));
    return { look, expectServed, lines: log.lines };
  }

  function swapLink(target, path) {
    symlinkSync(target, `${path}.new`);
    renameSync(`${path}.new`, path);
  }

  const WAYS = {
    'a write in place': (path, text) => writeFileSync(path, text),
    'a write that keeps the time'(path, text) {
      writeFileSync(path, text);
      utimesSync(path, 1, 1);
    },
    'a rename'(path, text) {
      writeFileSync(`${path}.new`, text);
      renameSync(`${path}.new`, path);
    },
    "certbot's links"(path, text, version) {
      writeFileSync(path + version, text);
      swapLink(path + version, path);
    },
  };

  describe.each(Object.keys(WAYS))('replaced by %s', (way) => {
    it.each([
      ['key', 'cert'],
      ['cert', 'key'],
    ])('are taken up when the %s and then the %s have come', async (first, second) => {
      const dir = tempFolder();
      for (const part of [first, second]) WAYS[way](join(dir, part), old[part], 1);
      const { look, expectServed, lines } = await watch(dir);
      WAYS[way](join(dir, first), renewed[first], 2);
      await look(6);
      expectServed(old);
      expect(lines).toMatchObject([{ level: 'warn', detail: expect.stringContaining('is not the key of') }]);
      WAYS[way](join(dir, second), renewed[second], 2);
      await look();
      expectServed(renewed);
      expect(lines.slice(1)).toMatchObject([
        { level: 'info', file: join(dir, 'cert'), names: ['a.test', '127.0.0.1'] },
      ]);
    });
  });

  it('are taken up when Kubernetes swaps the link to their folder', async () => {
    const dir = tempFolder();
    function publish(version, pair) {
      mkdirSync(join(dir, version));
      for (const part of ['cert', 'key']) writeFileSync(join(dir, version, part), pair[part]);
      swapLink(version, join(dir, '..data'));
    }
    publish('..1', old);
    for (const part of ['cert', 'key']) symlinkSync(`..data/${part}`, join(dir, part));
    const { look, expectServed, lines } = await watch(dir);
    publish('..2', renewed);
    rmSync(join(dir, '..1'), { recursive: true });
    await look();
    expectServed(renewed);
    expect(lines).toMatchObject([{ level: 'info' }]);
  });

  it.each([
    ['is empty', 'cert', () => '', 'no valid certificate'],
    ['ends in the certificate', 'cert', () => renewed.cert.slice(0, 300), 'no valid certificate'],
    ['ends in the chain', 'cert', () => renewed.cert + authority.cert.slice(0, 300), 'OpenSSL cannot use'],
    ["ends in the chain's first line", 'cert', () => renewed.cert + authority.cert.slice(0, 14), 'is cut short'],
    ['ends in the key', 'key', () => renewed.key.slice(0, 100), 'no valid private key'],
    ['is missing', 'key', () => undefined, 'no such file'],
    ['is huge', 'cert', () => renewed.cert.padEnd(2 ** 24), 'larger than'],
  ])('leave the old pair in force while one %s, and the log says why once', async (_, part, text, why) => {
    const dir = tempFolder({ cert: old.cert, key: old.key });
    const { look, expectServed, lines } = await watch(dir);
    for (const name of ['cert', 'key']) writeFileSync(join(dir, name), renewed[name]);
    if (text() === undefined) rmSync(join(dir, part));
    else writeFileSync(join(dir, part), text());
    await look(6);
    expectServed(old);
    expect(lines).toMatchObject([{ level: 'warn', detail: expect.stringContaining(why) }]);
    expect(JSON.stringify(lines)).not.toContain(renewed.key.slice(30, 60));
    writeFileSync(join(dir, part), renewed[part]);
    await look();
    expectServed(renewed);
  });

  it('are left alone while they are being written, and when they are only touched', async () => {
    const dir = tempFolder({ cert: old.cert, key: old.key });
    const { look, expectServed, lines } = await watch(dir);
    WAYS['a rename'](join(dir, 'cert'), old.cert);
    await look();
    writeFileSync(join(dir, 'key'), renewed.key);
    for (const cert of ['', renewed.cert, renewed.cert + authority.cert]) {
      writeFileSync(join(dir, 'cert'), cert);
      await look(1);
    }
    expectServed(old);
    expect(lines).toEqual([]);
    await look(1);
    expectServed({ ...renewed, cert: renewed.cert + authority.cert });
  });

  it("are renewed although another of the listener's pairs is broken", async () => {
    const dir = tempFolder({ cert: other.cert, key: other.key, both: old.cert + old.key });
    const { look, expectServed } = await watch(dir, [PAIR, { cert: 'both', key: 'both' }]);
    const both = renewed.key + renewed.cert;
    writeFileSync(join(dir, 'key'), '');
    writeFileSync(join(dir, 'both'), both);
    await look();
    expectServed(other, { cert: both, key: both });
  });

  it('reach every worker without a signal, past a reload between the two files, and a worker that starts later', async () => {
    const listen = { address: '127.0.0.1:0', tls: [{ cert: other.certFile, key: other.keyFile }, PAIR] };
    const config = JSON.stringify({ listen, workers: 2, admin: '127.0.0.1:0', routes: ROUTES });
    const dir = tempFolder({ cert: old.cert, key: old.key, 'gate.json': config });
    const gateway = await serve(join(dir, 'gate.json'));
    const lines = (start, count) => expect.poll(() => logged(gateway, start), SLOW).toHaveLength(count);
    // The primary hands connections to its workers in turn.
    async function expectShown(pair) {
      for (let turn = 0; turn < 4; turn++) expect(await shownBy(gateway, 'a.test')).toBe(fingerprintOf(pair));
    }

    writeFileSync(join(dir, 'key'), renewed.key);
    gateway.child.kill('SIGHUP');
    await lines('cannot reload', 1);
    await expectShown(old);
    writeFileSync(join(dir, 'cert'), renewed.cert);
    await lines('a new certificate', 1);
    await expectShown(renewed);

    rmSync(join(dir, 'key'));
    process.kill(logged(gateway, 'worker started')[0].pid, 'SIGKILL');
    await lines('worker started', 3);
    await expectShown(renewed);
    expect(await shownBy(gateway, 'other.test')).toBe(fingerprintOf(other));
    const { text } = await request(logged(gateway, 'admin listening')[0].url).get('/metrics');
    const series = (name, { cert }) =>
      `ticketgate_certificate_expiry_timestamp_seconds{name="${name}",source="file"} ${Date.parse(new X509Certificate(cert).validTo) / 1000}`;
    expect(text.match(/^ticketgate_certificate.*/gm)).toEqual([
      series('other.test', other),
      series('a.test', renewed),
      series('127.0.0.1', renewed),
    ]);
  });

  it('get a warning in the log of a running gateway when their end comes near, unless it is silenced', async () => {
    const listen = { address: '127.0.0.1:0', tls: { cert: old.certFile, key: old.keyFile } };
    const silenced = await startGateway({ listen, routes: ROUTES, silence: 'certificate-dates' });
    const gateway = await startGateway({ listen, routes: ROUTES });
    for (const { clock } of [silenced, gateway]) clock.advance(40 * HOUR);
    const warning = { level: 'warn', code: 'certificate-dates', names: ['a.test'], source: 'file' };
    await expect.poll(() => gateway.log.lines, SLOW).toMatchObject([warning]);
    expect(silenced.log.lines).toEqual([]);
  });

  it('are named by their subject where they have no other name', () => {
    expect(describeCertificate(new X509Certificate(authority.cert), 'file').names).toEqual(['ca']);
  });
});

describe('the warning of expiry', () => {
  /** Looks every hour from `from` to `to`, as two workers report the certificate. Returns "hour message" for each line. */
  function warningsOver(lifetime, from, to, { source = 'file', isLoaded = false } = {}) {
    const certificate = { source, names: ['a.test'], fingerprint: 'a', validFrom: 0, validTo: lifetime };
    const lines = [];
    let now = from;
    const warnings = new ExpiryWarnings({ warn: (_, message) => lines.push(`${now / HOUR} ${message}`) }, () => now);
    if (isLoaded) warnings.skipToday([certificate]);
    for (; now <= to; now += HOUR) warnings.warn([certificate, { ...certificate }]);
    return lines;
  }

  it.each([
    [365, 351 * 24],
    [90, 76 * 24],
    [6, 4.5 * 24],
    [1, 18],
  ])('for a life of %i days begins after hour %i', (days, hour) => {
    expect(warningsOver(days * DAY, 0, (hour + 2) * HOUR)).toEqual([expect.stringMatching(`^${hour + 1} .*soon`)]);
  });

  it('is repeated daily, and at once when the certificate has expired', () => {
    expect(
      warningsOver(6 * DAY, 0, 170 * HOUR).map((line) => /^(\d+) .*(expire.)/.exec(line).slice(1).join(' ')),
    ).toEqual(['109 expires', '133 expires', '145 expired', '169 expired']);
  });

  it('does not repeat on the same day what loading the configuration has logged', () => {
    expect(warningsOver(DAY, 2 * DAY, 3 * DAY, { isLoaded: true })).toEqual([
      '72 the certificate for a.test expired on 1970-01-02T00:00:00Z; renew it',
    ]);
  });

  it("points to doctor for an authority's certificate", () => {
    expect(warningsOver(DAY, DAY, DAY, { source: 'acme' })).toEqual([expect.stringContaining('ticketgate doctor')]);
  });
});
