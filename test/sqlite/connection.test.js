import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { Connection } from '../../src/sqlite/connection.ts';
import { tempFolder } from '../support/files.js';
import { describeWith, run } from '../support/programs.js';
import { holdInShell, watch } from '../support/sqlite-shell.js';

const MIGRATIONS = [(db) => db.exec('CREATE TABLE notes (text TEXT)')];
const OUTAGE = { name: 'OutageError', code: 'state-unavailable' };

function connect(file, options, migrations = MIGRATIONS) {
  const db = new Connection(file, migrations, options);
  onTestFinished(() => db.close());
  return db;
}

const insert = (text) => (sql) => sql('INSERT INTO notes VALUES (?)').run(text);
const notes = (db) => db.run((sql) => sql('SELECT text FROM notes ORDER BY rowid').all());

async function withNote(options) {
  const file = join(tempFolder(), 'notes.db');
  const db = connect(file, options);
  await db.run(insert('old'));
  return { db, file };
}

it.each(['run', 'transaction'])('%s keeps no write of work that fails', async (method) => {
  const { db } = await withNote();
  const failing = db[method]((sql) => {
    insert('new')(sql);
    sql('SELECT * FROM missing');
  });
  await expect(failing).rejects.toMatchObject({ ...OUTAGE, message: 'no such table: missing' });
  expect(await notes(db)).toEqual(['old']);
});

it('processes that open a new file at once migrate it once, and lose no write', async () => {
  const file = join(tempFolder(), 'notes.db');
  const script = `
    import { Connection } from '${new URL('../../dist/sqlite/connection.js', import.meta.url)}';
    const db = new Connection(process.argv[1], [(db) => db.exec('CREATE TABLE notes (text TEXT)')]);
    await new Promise((resolve) => setTimeout(resolve, process.argv[2] - Date.now()));
    for (let count = 0; count < 20; count++) {
      await db.transaction((sql) => sql('INSERT INTO notes VALUES (?)').run('n' + sql('SELECT count(*) FROM notes').get()));
    }
    db.close();`;
  const args = ['--input-type=module', '-e', script, file, Date.now() + 1000];
  const results = await Promise.all(Array.from({ length: 5 }, () => run(process.execPath, args)));
  for (const result of results) expect(result).toMatchObject({ code: 0, stderr: '' });
  expect(await notes(connect(file))).toEqual(Array.from({ length: 100 }, (_, at) => `n${at}`));
});

describeWith(['sqlite3'], 'while another process holds the write lock', () => {
  it('reads are answered, and writes wait and keep their order', async () => {
    const { db, file } = await withNote({ maxWait: 60_000 });
    const release = await holdInShell(file);
    const writes = [watch(db.run(insert('a'))), watch(db.transaction(insert('b'))), watch(db.run(insert('c')))];
    await sleep(100);
    expect(await notes(db)).toEqual(['old']);
    expect(writes.map(({ settled }) => settled)).toEqual([false, false, false]);
    await release();
    await db.run(insert('d'));
    expect(await notes(db)).toEqual(['old', 'a', 'b', 'c', 'd']);
  });

  it('a write fails in the end, and is not made later', async () => {
    const { db, file } = await withNote({ maxWait: 50 });
    const release = await holdInShell(file);
    await expect(db.run(insert('late'))).rejects.toMatchObject({ ...OUTAGE, message: expect.stringMatching(/locked/) });
    await release();
    await db.run(insert('next'));
    expect(await notes(db)).toEqual(['old', 'next']);
  });

  it('only so many writes wait, and reads go on', async () => {
    const { db, file } = await withNote({ maxWait: 60_000, maxWaiting: 2 });
    const release = await holdInShell(file);
    const writes = Promise.all([db.run(insert('a')), db.run(insert('b'))]);
    await expect(db.run(insert('c'))).rejects.toThrow('2 operations are already waiting');
    expect(await notes(db)).toEqual(['old']);
    await release();
    await writes;
    expect(await notes(db)).toEqual(['old', 'a', 'b']);
  });

  it('closing ends the waiting writes', async () => {
    const { db, file } = await withNote({ maxWait: 60_000 });
    const release = await holdInShell(file);
    const write = db.run(insert('a'));
    db.close();
    await expect(write).rejects.toMatchObject({ ...OUTAGE, message: 'the store is closed' });
    await expect(notes(db)).rejects.toThrow('the store is closed');
    await release();
    expect(await notes(connect(file))).toEqual(['old']);
  });

  it('a current file opens without waiting', async () => {
    const { db, file } = await withNote();
    db.close();
    await holdInShell(file);
    expect(await notes(connect(file, { maxWaiting: 0 }))).toEqual(['old']);
  });

  it('so does a restored copy, which gets its write-ahead log with the first write', async () => {
    const { file } = await withNote();
    const copy = `${file}.copy`;
    await run('sqlite3', [file, `VACUUM INTO '${copy}'`]);
    const release = await holdInShell(copy);
    const db = connect(copy, { maxWaiting: 0 });
    const mode = () => db.run((sql) => sql('SELECT journal_mode FROM pragma_journal_mode').get());
    expect([await notes(db), await mode()]).toEqual([['old'], 'delete']);
    await release();
    await db.run(insert('new'));
    expect([await notes(db), await mode()]).toEqual([['old', 'new'], 'wal']);
  });

  it('a migration waits, with the work that needs it', async () => {
    const { file } = await withNote();
    const release = await holdInShell(file);
    const db = connect(file, { maxWait: 60_000 }, [...MIGRATIONS, (db) => db.exec("UPDATE notes SET text = 'moved'")]);
    const all = watch(Promise.all([db.run(insert('a')), notes(db), db.run(insert('b'))]));
    await sleep(100);
    expect([all.settled, db.isOpen]).toEqual([false, false]);
    await release();
    await all.promise;
    expect(await notes(db)).toEqual(['moved', 'a', 'b']);
  });
});
