import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { describeWith, run } from '../support/programs.js';
import { holdInShell, LONG_READ, watch } from '../support/sqlite-shell.js';
import { HTML, idOf, pastebin } from './pastebin.js';

async function expectReadsToWork(client, id) {
  for (const path of ['/healthz', '/', '/recent_pastes', '/my_pastes', `/raw?id=${id}`, `/paste?id=${id}`]) {
    expect((await client.get(path)).status, path).toBe(200);
  }
}

/** Reading a database in this process would drop the pastebin's POSIX locks on it, so grep reads it. */
const grepFinds = async (db, text) => (await run('grep', ['-qs', text, db, `${db}-wal`])).code === 0;
const PATIENT = { timeout: 15_000 };

describeWith(['sqlite3'], 'while a shell holds the write lock', () => {
  it('a post and a delete wait for it, and nothing else does', async () => {
    const { ann, db } = await pastebin();
    const [kept, deleted] = [await ann.upload('kept', 'language=text'), await ann.upload('deleted')];
    const release = await holdInShell(db);
    const [post, remove] = [watch(ann.post('/raw', 'new')), watch(ann.form('/delete_paste', { id: deleted }))];
    await sleep(100);
    await expectReadsToWork(ann, kept);
    expect([post.settled, remove.settled]).toEqual([false, false]);
    await release();
    expect((await ann.get(`/raw?id=${idOf(await post.promise)}`)).text).toBe('new');
    expect([(await remove.promise).status, (await ann.get(`/raw?id=${deleted}`)).status]).toEqual([303, 404]);
  });

  it('both get 503 in the end, and the form keeps its text', async () => {
    const { ann, db } = await pastebin();
    const id = await ann.upload('kept');
    await holdInShell(db);
    const answers = [ann.form('/create_paste', { content: 'my text' }, HTML), ann.form('/delete_paste', { id })];
    expect(await Promise.all(answers)).toMatchObject([
      { status: 503, text: expect.stringContaining('my text</textarea>') },
      { status: 503, text: expect.stringContaining('locked') },
    ]);
    expect((await ann.get(`/raw?id=${id}`)).text).toBe('kept');
  });

  it('the pastebin starts and serves, and sweeps afterwards', async () => {
    const { ann: before, db, clock, close } = await pastebin();
    const kept = await before.upload('kept', 'language=text');
    await before.upload('regretted', 'expires=10m');
    await close();
    clock.advance(600_000);
    const release = await holdInShell(db);
    const { ann, log } = await pastebin({ db, clock });
    await expectReadsToWork(ann, kept);
    expect([log.lines, await grepFinds(db, 'regretted')]).toEqual([[], true]);
    await release();
    await expect.poll(() => grepFinds(db, 'regretted'), PATIENT).toBe(false);
  });
});

describeWith(['sqlite3'], 'during a long read', () => {
  async function deleteDuringRead() {
    const running = await pastebin();
    const id = await running.ann.upload('regretted');
    const release = await holdInShell(running.db, LONG_READ);
    await running.ann.form('/delete_paste', { id }).expect(303);
    await running.ann.get(`/raw?id=${id}`).expect(404);
    return { ...running, release };
  }

  it('a paste is deleted at once, and its text is erased when the read ends', async () => {
    const { ann, db, release } = await deleteDuringRead();
    await expectReadsToWork(ann, await ann.upload('new', 'language=text'));
    expect(await grepFinds(db, 'regretted')).toBe(true);
    await release();
    await expect.poll(() => grepFinds(db, 'regretted'), PATIENT).toBe(false);
  });

  it('a restart does not forget the text that is still to be erased', async () => {
    const { db, close, release } = await deleteDuringRead();
    await close();
    await pastebin({ db });
    await release();
    await expect.poll(() => grepFinds(db, 'regretted'), PATIENT).toBe(false);
  });
});
