import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { startTicketgate, ticketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { basic } from '../support/http.js';
import { startQuickstart } from '../support/quickstart.js';
import { clientOf, newDatabasePath } from './pastebin.js';

const command = (db, flags) => ['pastebin', '--listen', '127.0.0.1:0', '--db', db, ...flags];

async function start(db, ...flags) {
  const running = await startTicketgate(command(db, ['--trust-headers', ...flags]), /pastebin listening on (\S+)\n/);
  return { running, url: running.match[1], ann: clientOf(running.match[1]) };
}

describe('ticketgate pastebin', () => {
  it('loses no acknowledged paste to kill -9', async () => {
    const db = newDatabasePath();
    const { running, ann } = await start(db);
    const acknowledged = new Map();
    async function write(writer) {
      for (let count = 0; count < 50; count++) {
        const text = `${writer} ${count}\n`.repeat(500);
        acknowledged.set(await ann.upload(text), text);
        if (acknowledged.size === 30) running.stop('SIGKILL');
      }
    }
    await Promise.allSettled(['a', 'b', 'c', 'd'].map(write));
    expect(await running.exited).toBe('SIGKILL');
    const restarted = await start(db);
    for (const [id, text] of acknowledged) expect((await restarted.ann.get(`/raw?id=${id}`)).text).toBe(text);
  });

  it('obeys --max-size, and stops cleanly on TERM', async () => {
    const { running, ann, url } = await start(newDatabasePath(), '--max-size', '1kb');
    await ann.post('/raw', 'x'.repeat(1025)).expect(413);
    await ann.get(`/paste?id=${await ann.upload('x'.repeat(1024))}`).expect(200);
    expect(await running.stop()).toBe(0);
    expect(running.stdout).toBe(`pastebin listening on ${url}\n`);
  });

  it('obeys --quota, --prefix and --trust-shared-by', async () => {
    const { ann } = await start(newDatabasePath(), '--quota', '3kb', '--prefix', '/bin', '--trust-shared-by');
    await ann.get('/bin/', { 'remote-shared-by': 'bob' }).expect(403, /Only a paste can be shared/);
    await ann.post('/bin/raw', 'x'.repeat(2000)).expect(201, /\/bin\/paste\?id=/);
    await ann.post('/bin/raw', 'x'.repeat(2000)).expect(413, /3 KiB/);
  });

  it.each([
    [[], 'either --jwks'],
    [['--jwks', 'http://127.0.0.1/'], 'either --jwks'],
    [['--jwks', 'http://127.0.0.1/', '--audience', 'a', '--trust-headers'], 'either --jwks'],
    [['--jwks', 'http://127.0.0.1/', '--audience', 'a', '--trust-shared-by'], 'needs --trust-headers'],
    [['--jwks', 'jwks.json', '--audience', 'a'], 'is not a URL'],
    [['--trust-headers', '--max-size', '0'], 'from 1 byte to 32mb'],
    [['--trust-headers', '--max-size', 'big'], '--max-size: "big" is not a size'],
    [['--trust-headers', '--quota', 'lots'], '--quota: "lots" is not a size'],
    [['--trust-headers', '--quota', '-1'], '--quota: "-1" is not a size'],
    [['--trust-headers', '--quota', ''], '--quota: "" is not a size'],
    [['--trust-headers', '--quota', '0'], '--quota must be at least 1 byte'],
  ])('refuses the flags %j', async (flags, why) => {
    const result = await ticketgate(command(newDatabasePath(), flags));
    expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(why) });
  });
});

describe('ticketgate quickstart', () => {
  it('obeys --quota', async () => {
    const { url, password } = await startQuickstart(tempFolder(), '--quota', '3kb');
    const admin = clientOf(url, 'admin', { authorization: basic('admin', password) });
    const post = async () => (await admin.post('/raw', 'x'.repeat(2000))).status;
    expect([await post(), await post()]).toEqual([201, 413]);
  });

  it('refuses a bad --quota before it writes anything', async () => {
    const dir = tempFolder();
    const result = await ticketgate(['quickstart', dir, '--listen', '127.0.0.1:0', '--quota', '0']);
    expect([result.code, result.stderr, readdirSync(dir)]).toEqual([1, expect.stringContaining('--quota'), []]);
  });
});
