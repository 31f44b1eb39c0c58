import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { tempFolder } from '../support/files.js';
import { accountOf, HTML, listedIds, newDatabasePath, pastebin } from './pastebin.js';

function query(file, use) {
  const db = new Database(file);
  try {
    return use(db);
  } finally {
    db.close();
  }
}

function databaseWith(sql) {
  const file = newDatabasePath();
  query(file, (db) => db.exec(sql));
  return file;
}

const CGI_DATABASE = `
  CREATE TABLE pastes (id INTEGER PRIMARY KEY AUTOINCREMENT, title TEXT, content TEXT,
    created_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP);
  INSERT INTO pastes VALUES (1, 'first', 'é' || char(13, 10), '2019-03-04 05:06:07'), (2, NULL, NULL, NULL);
  INSERT INTO pastes (id, title, content) VALUES (7, '', 'seven');`;

it('leaves nothing of a deleted paste on the disk', async () => {
  const { ann, db } = await pastebin();
  const onDisk = () => [db, `${db}-wal`].some((file) => readFileSync(file).includes('regretted'));
  const id = await ann.upload('regretted');
  expect(onDisk()).toBe(true);
  await ann.form('/delete_paste', { id });
  expect(onDisk()).toBe(false);
});

describe('the database of the CGI pastebin', () => {
  it('keeps its numeric links, dates and order, also after a restart', async () => {
    const db = databaseWith(CGI_DATABASE);
    await (await pastebin({ db })).close();
    const { ann } = await pastebin({ db });
    expect((await ann.get('/raw?id=1')).text).toBe('é\r\n');
    expect((await ann.get('/paste?id=1')).text).toContain('2019-03-04 05:06 UTC');
    expect((await ann.get('/paste?id=2')).text).toContain('untitled paste');
    expect(listedIds(await ann.get('/recent_pastes'))).toEqual(['7', '1', '2']);
    await ann.form('/delete_paste', { id: '1' }).expect(403);
  });

  it('gives a new paste no number', async () => {
    const { ann } = await pastebin({ db: databaseWith(CGI_DATABASE) });
    await ann.upload('new');
    for (const id of [0, 3, 4, 8, '', '1%20OR%201']) await ann.get(`/raw?id=${id}`).expect(404);
  });

  it('is refused if taking it over would lose a column', async () => {
    const db = databaseWith(`${CGI_DATABASE} ALTER TABLE pastes ADD COLUMN owner TEXT;`);
    await expect(pastebin({ db })).rejects.toThrow(/has the columns .*owner/);
    expect(query(db, (file) => file.prepare('SELECT owner FROM pastes').all())).toHaveLength(3);
  });
});

describe('a stored database', () => {
  const copyOf = (name) =>
    join(tempFolder({ [name]: readFileSync(new URL(`../stored/${name}`, import.meta.url)) }), name);

  it('of version 2 keeps its pastes with their sources', async () => {
    const { url, ann } = await pastebin({ db: copyOf('pastes-2.db') });
    async function textsOf(client) {
      const ids = listedIds(await client.get('/my_pastes'));
      return Promise.all(ids.map(async (id) => (await client.get(`/raw?id=${id}`)).text));
    }
    expect(await textsOf(accountOf(url, 'staff'))).toEqual(['from nowhere', 'from staff']);
    expect(await textsOf(accountOf(url, 'guests'))).toEqual(['from nowhere', 'from guests']);
    expect(await textsOf(ann)).toEqual(['from nowhere']);
  });

  it('of version 1 stays as it was if its upgrade fails half-way', async () => {
    const db = copyOf('pastes-1.db');
    query(db, (file) => file.exec('CREATE TABLE usage (note TEXT)'));
    const schema = () =>
      query(db, (file) => [file.pragma('user_version'), file.prepare('SELECT sql FROM sqlite_schema').all()]);
    const before = schema();
    await expect(pastebin({ db })).rejects.toThrow(/^Cannot open [^:]*: table usage already exists/);
    expect(schema()).toEqual(before);
  });
});

describe('the store', () => {
  it("does not start on another program's database", async () => {
    const db = databaseWith('CREATE TABLE records (id TEXT); PRAGMA user_version = 2');
    await expect(pastebin({ db })).rejects.toThrow(`Cannot open ${db}: no such table: pastes`);
  });

  it('hides expired pastes at once, and then sweeps them', async () => {
    const { ann, clock, db, close } = await pastebin();
    const kept = await ann.upload('x', 'expires=1d');
    let id;
    for (let count = 0; count < 25; count++) id = await ann.upload('x', 'expires=10m');
    await ann.get(`/raw?id=${id}`).expect(200);
    clock.advance(600_000);
    for (const path of ['/raw', '/paste']) await ann.get(`${path}?id=${id}`).expect(404);
    for (const path of ['/recent_pastes', '/my_pastes']) expect(listedIds(await ann.get(path))).toEqual([kept]);
    await close();
    await pastebin({ db, clock });
    await expect.poll(() => query(db, (file) => file.prepare('SELECT id FROM pastes').pluck().all())).toEqual([kept]);
  });

  it('gives the text back when it cannot write', async () => {
    const { ann, db } = await pastebin();
    query(db, (file) => file.exec("CREATE TRIGGER t BEFORE INSERT ON pastes BEGIN SELECT RAISE(FAIL, 'full'); END"));
    const response = await ann.form('/create_paste', { content: 'my text' }, HTML);
    expect(response).toMatchObject({ status: 503, text: expect.stringContaining('my text</textarea>') });
  });
});
