import Database from 'better-sqlite3';
import request from 'supertest';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Highlighter } from '#dist/pastebin/highlighter.js';
import { pastebin } from './pastebin.js';

describe('a page that was shown before', () => {
  async function shown(query = '') {
    const site = await pastebin();
    const id = await site.ann.upload('first text', `language=text${query}`);
    const view = (user = 'ann') => request(site.url).get(`/paste?id=${id}`).set('Remote-User', user);
    await view().expect(200, /first text/);
    return { ...site, id, view };
  }

  it('names each viewer, and offers deletion to its author alone', async () => {
    const { view, url, id } = await shown();
    for (const user of ['bob', 'ann', 'cy', 'bob']) {
      const { text } = await view(user).expect(200).expect('Cache-Control', 'no-store');
      expect([/<bdi title="(\w+)"/.exec(text)[1], text.includes('/delete_paste')]).toEqual([user, user === 'ann']);
    }
    await request(url).get(`/paste?id=${id}`).expect(401);
  });

  it('is gone once another process has deleted its paste', async () => {
    const { view, db, id } = await shown();
    await (await pastebin({ db })).ann.form('/delete_paste', { id });
    await view().expect(404);
  });

  it('is gone once this process has deleted its paste', async () => {
    const { view, ann, id } = await shown();
    await ann.form('/delete_paste', { id });
    await view().expect(404);
  });

  it("is not given to its author's namesake", async () => {
    const { url } = await pastebin();
    const from = (source, sent) => sent.set({ 'Remote-User': 'ann', 'Remote-Source': source });
    const { search } = new URL((await from('staff', request(url).post('/raw?language=text')).send('text')).text);
    const offers = async (source) =>
      (await from(source, request(url).get(`/paste${search}`))).text.includes('/delete_paste');
    expect([await offers('staff'), await offers('guests')]).toEqual([true, false]);
  });

  it('is gone once its paste has expired', async () => {
    const { view, clock } = await shown('&expires=1h');
    clock.advance(3_600_000);
    await view().expect(404);
  });

  it('follows a change that is made in the database', async () => {
    const { view, db } = await shown();
    const other = new Database(db);
    other.exec("UPDATE pastes SET content = CAST('other text' AS BLOB)").close();
    await view().expect(200, /other text/);
  });
});

it('a paste is rendered once, unless the highlighter was too busy for it', async () => {
  const coloured = { language: 'python', lines: ['<b>pass</b>'] };
  const highlight = vi.spyOn(Highlighter.prototype, 'highlight');
  onTestFinished(() => highlight.mockRestore());
  highlight.mockResolvedValueOnce(undefined).mockResolvedValue(coloured);
  const { ann, bob } = await pastebin();
  const path = `/paste?id=${await ann.upload('pass', 'language=python')}`;
  const hasColours = async (client) => (await client.get(path).expect(200)).text.includes('<b>');
  expect([await hasColours(ann), await hasColours(ann), await hasColours(bob)]).toEqual([false, true, true]);
  await bob.upload('another paste');
  expect([await hasColours(ann), highlight.mock.calls.length]).toEqual([true, 2]);
});
