import { hash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, renameSync, statSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { constants } from 'node:http2';
import net from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { receive } from '../../support/http.js';
import { PROTOCOLS, startOver } from '../support.js';

const BUILT = new Date('2020-02-03T04:05:06Z');
const [BEFORE, THEN, AFTER] = [-1000, 0, 1000].map((ms) => new Date(BUILT.getTime() + ms).toUTCString());
const LARGE = 64 * 1024 * 1024;

async function start(protocol, options) {
  const routes = { auth: 'none', static: { root: 'www', ...options } };
  const site = await startOver(protocol, { routes }, { 'www/empty': '', 'www/large': '' });
  const path = (name) => join(site.dir, 'www', name);
  const build = (name, text, time = BUILT) => {
    writeFileSync(path(name), text);
    utimesSync(path(name), time, time);
  };
  build('a.txt', '0123456789');
  truncateSync(path('large'), LARGE);
  const get = (headers, name = 'a.txt') => site.send(`/${name}`, { headers });
  return { ...site, path, build, get, etag: (await get()).headers.etag };
}

describe.each(PROTOCOLS)('a static file over %s', (protocol) => {
  it.each(['in place', 'by renaming'])(
    'gets a new ETag when it is replaced %s, with its size and time',
    async (how) => {
      const site = await start(protocol, { cache: { expireTime: 0 } });
      site.build(how === 'in place' ? 'a.txt' : 'new', 'abcdefghij');
      if (how === 'by renaming') renameSync(site.path('new'), site.path('a.txt'));
      for (const headers of [{}, { 'if-none-match': site.etag }, { 'if-range': site.etag, range: 'bytes=5-' }]) {
        const response = await site.get(headers);
        expect(response).toMatchObject({ status: 200, text: 'abcdefghij', headers: { 'last-modified': THEN } });
        expect(response.headers.etag).not.toBe(site.etag);
      }
    },
  );

  it('follows the rules for conditions', async () => {
    const { get, etag } = await start(protocol);
    const range = 'bytes=5-';
    const cases = [
      [{ 'if-range': etag, range }, 206],
      [{ 'if-range': THEN, range }, 206],
      [{ 'if-range': `W/${etag}`, range }, 200],
      [{ 'if-range': `"other", ${etag}`, range }, 200],
      [{ 'if-range': AFTER, range }, 200],
      [{ 'if-range': '"other"', range: 'bytes=50-' }, 200],
      [{ 'if-none-match': `"other", W/${etag}` }, 304],
      [{ 'if-none-match': '*', range }, 304],
      [{ 'if-none-match': etag, 'cache-control': 'no-cache' }, 304],
      [{ 'if-none-match': '"other"', 'if-modified-since': THEN }, 200],
      [{ 'if-modified-since': THEN }, 304],
      [{ 'if-modified-since': 'Monday, 03-Feb-20 04:05:06 GMT' }, 304],
      [{ 'if-modified-since': 'Mon Feb  3 04:05:06 2020' }, 304],
      [{ 'if-modified-since': BEFORE }, 200],
      [{ 'if-modified-since': '9999' }, 200],
      [{ 'if-match': `"other", ${etag}`, 'if-unmodified-since': BEFORE }, 200],
      [{ 'if-match': '*' }, 200],
      [{ 'if-match': `W/${etag}` }, 412],
      [{ 'if-unmodified-since': THEN }, 200],
      [{ 'if-unmodified-since': BEFORE }, 412],
      [{ 'if-unmodified-since': '1999' }, 200],
    ];
    for (const [headers, status] of cases) expect([headers, (await get(headers)).status]).toEqual([headers, status]);
  });

  it('follows the rules for ranges', async () => {
    const site = await start(protocol);
    const whole = [200, undefined, '0123456789'];
    const refused = (size) => [416, `bytes */${size}`, expect.any(String)];
    const cases = [
      ['bytes=-100', [206, 'bytes 0-9/10', '0123456789']],
      ['bytes=-3', [206, 'bytes 7-9/10', '789']],
      ['Bytes=0-0', [206, 'bytes 0-0/10', '0']],
      [`bytes=8-${'9'.repeat(400)}`, [206, 'bytes 8-9/10', '89']],
      ['bytes=3-4, 1-2,, 50-', [206, 'bytes 1-4/10', '1234']],
      ['bytes=0-0,-100', [206, 'bytes 0-9/10', '0123456789']],
      ...['bytes=0-1,5-6', 'bytes=-', 'bytes=', 'bytes=a-b', 'lines=1-2'].map((range) => [range, whole]),
      ...['bytes=10-', 'bytes=-0', 'bytes=5-2'].map((range) => [range, refused(10)]),
      ['bytes=-5', [200, undefined, ''], 'empty'],
      ['bytes=0-', refused(0), 'empty'],
    ];
    for (const [range, expected, name] of cases) {
      const { status, headers, text } = await site.get({ range }, name);
      expect([range, status, headers['content-range'], text]).toEqual([range, ...expected]);
    }
    expect(await site.status('/a.txt', { method: 'HEAD', headers: { range: 'bytes=1-2' } })).toBe(200);
  });
});

it('a date in the future is not given as Last-Modified', async () => {
  const site = await start('HTTP/1.1');
  site.build('a.txt', 'early', new Date('2090-01-01'));
  expect(Date.parse((await site.get()).headers['last-modified'])).toBeLessThanOrEqual(Date.now());
});

describe('during a download', () => {
  /** Asks for the large file and then for a small one, and calls `change` once the first has begun. */
  async function download(site, change) {
    const socket = net.connect(site.port, '127.0.0.1');
    onTestFinished(() => socket.destroy());
    socket.write('GET /large HTTP/1.1\r\nHost: a\r\n\r\nGET /a.txt HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    let [bytes, tail] = [0, Buffer.alloc(0)];
    socket.once('data', change).on('data', (chunk) => {
      bytes += chunk.length;
      tail = Buffer.concat([tail, chunk.subarray(-10)]).subarray(-10);
    });
    await new Promise((resolve) => socket.on('error', () => {}).on('close', resolve));
    return { isWhole: bytes > LARGE, hasNextAnswer: tail.equals(readFileSync(site.path('a.txt'))) };
  }

  it('a file that is cut short closes the connection, and the log says why', async () => {
    const site = await start('HTTP/1.1');
    const outcome = await download(site, () => truncateSync(site.path('large'), 1000));
    expect(outcome).toEqual({ isWhole: false, hasNextAnswer: false });
    expect(JSON.stringify(site.log.lines)).toContain('the file became shorter');
  });

  it('a file that is cut short resets its HTTP/2 stream, and no other', async () => {
    const site = await start('HTTP/2');
    const stream = site.stream({ ':path': '/large' });
    const received = receive(stream);
    await once(stream, 'response');
    truncateSync(site.path('large'), 1000);
    expect((await received).reset).toBe(constants.NGHTTP2_INTERNAL_ERROR);
    expect((await site.get()).status).toBe(200);
  });

  it('a file that another is renamed over arrives whole', async () => {
    const site = await start('HTTP/1.1');
    const outcome = await download(site, () => renameSync(site.path('empty'), site.path('large')));
    expect([outcome, statSync(site.path('large')).size]).toEqual([{ isWhole: true, hasNextAnswer: true }, 0]);
  });
});

it("the gateway's own assets have an ETag of their content", async () => {
  const site = await start('HTTP/1.1');
  for (const name of ['pico.css', 'gate.css']) {
    const { headers, bytes } = await site.send(`/_gate/assets/${name}`);
    expect(headers.etag).toBe(`"${hash('sha256', bytes, 'base64url').slice(0, 22)}"`);
  }
});
