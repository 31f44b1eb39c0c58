import { statSync } from 'node:fs';
import Database from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { MIGRATIONS } from '../../src/pastebin/schema.ts';
import { openDatabase } from '../../src/sqlite/database.ts';
import { describeWith, run } from '../support/programs.js';
import { holdInShell } from '../support/sqlite-shell.js';
import { accountOf, HTML, headerText, listedIds, newDatabasePath, pastebin } from './pastebin.js';

/** Room for three of TEXT. */
const quota = 35_000;
const TEXT = 'x'.repeat(10_000);

const post = async (client, body = TEXT, query = '') => (await client.post(`/raw?${query}`, body)).status;

/** Posts until the quota refuses, and returns how many were stored. */
async function fill(client, body, query) {
  for (let count = 0; count < 300; count++) {
    const status = await post(client, body, query);
    if (status === 413) return count;
    expect(status).toBe(201);
  }
  throw new Error('the quota refused nothing');
}

/** A database of schema version 1 with `count` of ann's pastes, named p0, p1 and so on. */
function oldDatabase(count) {
  const file = newDatabasePath();
  const db = openDatabase(file, MIGRATIONS.slice(0, 1));
  const insert = db.prepare("INSERT INTO pastes (id, title, author, content) VALUES (?, '', 'ann', ?)");
  for (let at = 0; at < count; at++) insert.run(`p${at}`, Buffer.from(TEXT));
  db.close();
  return file;
}

describe('the quota', () => {
  it('stops 300 pastes of 1 MiB by default', async () => {
    const { ann, bob } = await pastebin();
    const mebibyte = Buffer.alloc(1024 * 1024, 'x');
    expect([await fill(ann, mebibyte), await post(bob, mebibyte)]).toEqual([255, 201]);
  }, 120_000);

  it('is one for each source and name', async () => {
    const { url } = await pastebin({ quota });
    for (const account of [['staff'], ['guests'], ['staff', 'bob']])
      expect(await fill(accountOf(url, ...account))).toBe(3);
  });

  it('says what to do, and gives a form its text back', async () => {
    const { ann } = await pastebin({ quota });
    await fill(ann);
    expect((await ann.post('/raw', TEXT)).text).toBe(
      'This paste needs 10 KiB, and yours already take 30.1 KiB of your quota of 34.2 KiB. Delete some to make room.\n',
    );
    expect(await ann.form('/create_paste', { content: TEXT }, HTML)).toMatchObject({
      status: 413,
      text: expect.stringContaining(`${TEXT}</textarea>`),
    });
    expect(listedIds(await ann.get('/my_pastes'))).toHaveLength(3);
  });

  it('does not advise deleting for a paste that can never fit', async () => {
    const { ann } = await pastebin({ quota: 5120 });
    expect((await ann.post('/raw', TEXT)).text).toBe(
      'This paste needs 10 KiB, which is more than your whole quota of 5 KiB.\n',
    );
  });

  it('counts the text, the title, the names and 256 bytes, to the byte', async () => {
    const cost = 5 + Buffer.byteLength('é' + 'Zoë Roe') + 2 * Buffer.byteLength('zoë' + 'büro') + 256;
    const headers = { 'remote-name': headerText('Zoë Roe') };
    for (const [room, second] of [
      [2 * cost, 201],
      [2 * cost - 1, 413],
    ]) {
      const zoe = accountOf((await pastebin({ quota: room })).url, 'büro', 'zoë');
      const status = async () => (await zoe.post('/raw?title=%C3%A9', 'hello', headers)).status;
      expect([await status(), await status()]).toEqual([201, second]);
    }
  });

  it('bounds what tiny pastes add to the file', async () => {
    const empty = await pastebin();
    await empty.close();
    const { ann, db, close } = await pastebin({ quota: 65_536 });
    await fill(ann, 'x', `title=${'t'.repeat(200)}&expires=1d`);
    await close();
    expect(statSync(db).size - statSync(empty.db).size).toBeLessThan(1.25 * 65_536);
  });

  it('has room again after a delete', async () => {
    const { ann } = await pastebin({ quota });
    const id = await ann.upload(TEXT);
    await fill(ann);
    await ann.form('/delete_paste', { id });
    expect(await fill(ann)).toBe(1);
  });

  it('has room as soon as pastes expire, and takes it from them', async () => {
    const { ann, clock, db } = await pastebin({ quota });
    await fill(ann, TEXT, 'expires=10m');
    clock.advance(600_000);
    expect(await fill(ann)).toBe(3);
    const file = new Database(db);
    expect(file.prepare('SELECT count(*) FROM pastes').pluck().get()).toBe(3);
    file.close();
  });

  it('lasts over a restart', async () => {
    const { ann, db, close } = await pastebin({ quota });
    await ann.upload(TEXT);
    await close();
    expect(await fill((await pastebin({ db, quota })).ann)).toBe(2);
  });

  it('leaves an old database whole that is over it, and counts its pastes for their name', async () => {
    const { url, bob } = await pastebin({ db: oldDatabase(5), quota });
    const ann = accountOf(url, 'staff');
    const ids = listedIds(await ann.get('/my_pastes'));
    expect(ids).toEqual(['p4', 'p3', 'p2', 'p1', 'p0']);
    for (const id of ids) expect((await ann.get(`/raw?id=${id}`)).text).toBe(TEXT);
    expect([await post(ann, 'x'), await post(bob)]).toEqual([413, 201]);
    for (const id of ids.slice(2)) await ann.form('/delete_paste', { id });
    expect(await fill(ann)).toBe(1);
  });

  it.each([0, -1, 1.5, Number.NaN, '1mb'])('cannot be %s', async (quota) => {
    await expect(pastebin({ quota })).rejects.toThrow('The quota must be a whole number of bytes');
  });
});

describeWith(['sqlite3'], 'the quota, beside other processes', () => {
  it('is not passed by posts that arrive at once, at two pastebins on one file', async () => {
    const first = await pastebin({ quota });
    const second = await pastebin({ quota, db: first.db });
    const release = await holdInShell(first.db);
    const posts = Array.from({ length: 20 }, (_, at) => post((at % 2 ? first : second).ann));
    await first.ann.get('/my_pastes');
    await release();
    expect((await Promise.all(posts)).toSorted()).toEqual([...Array(3).fill(201), ...Array(17).fill(413)]);
  });

  it('follows pastes that are moved or deleted in the shell', async () => {
    const { url, db } = await pastebin({ quota });
    const [before, after] = [accountOf(url, 'old'), accountOf(url, 'new')];
    await fill(before);
    const sql = "UPDATE pastes SET source = 'new' WHERE source = 'old'; DELETE FROM pastes WHERE seq = 1";
    expect(await run('sqlite3', [db, sql])).toMatchObject({ code: 0, stderr: '' });
    expect(listedIds(await after.get('/my_pastes'))).toHaveLength(2);
    expect([await fill(before), await fill(after)]).toEqual([3, 1]);
  });
});
