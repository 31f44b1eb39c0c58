import Database from 'better-sqlite3';
import { describe, expect, it } from 'vitest';
import { pastebin } from './pastebin.js';

const PYTHON = 'import os\n\ndef main(args):\n    """Run."""\n    for name in args:\n        print(f"{name}", None)\n';

async function pageOf(client, content, query) {
  return (await client.get(`/paste?id=${await client.upload(content, query)}`)).text;
}

/** A page waits only three seconds for its colours, and has them at a later view. */
async function colouredPageOf(client, content, query) {
  const path = `/paste?id=${await client.upload(content, query)}`;
  await expect.poll(async () => (await client.get(path)).text, { timeout: 60_000 }).toContain('hljs-');
  return (await client.get(path)).text;
}

describe('highlighting', () => {
  it.each([
    [PYTHON, ''],
    ['pass', 'title=job.py'],
    ['pass', 'language=python'],
  ])('finds the language of sample %#', async (content, query) => {
    const page = await colouredPageOf((await pastebin()).ann, content, query);
    expect(page).toContain('<span>Python</span>');
    expect(page).toContain('hljs-keyword');
  });

  it('knows JSON from the languages that it resembles', async () => {
    const page = await colouredPageOf((await pastebin()).ann, '{"start": "node $HOME/@app/main.js"}');
    expect(page).toContain('<span>JSON</span>');
  });

  it('does not bring back a text that was edited in the database', async () => {
    const { ann, db } = await pastebin();
    const path = `/paste?id=${await ann.upload('key = "leaked"', 'language=python')}`;
    const page = () => expect.poll(async () => (await ann.get(path)).text, { timeout: 60_000 });
    await page().toMatch(/hljs-string[^<]*leaked/);
    new Database(db).exec(`UPDATE pastes SET content = CAST('key = "redacted"' AS BLOB)`).close();
    expect((await ann.get(path)).text).not.toContain('leaked');
    await page().toMatch(/hljs-string[^<]*redacted/);
  });

  it('leaves out notes, plain text and large pastes', async () => {
    const { ann } = await pastebin();
    expect(await pageOf(ann, 'Select a table and order from the menu, or join a group. '.repeat(9))).not.toContain(
      'hljs-',
    );
    expect(await pageOf(ann, PYTHON, 'language=text')).not.toContain('hljs-');
    expect(await pageOf(ann, PYTHON.repeat(1200), 'language=python')).not.toContain('hljs-');
  });

  it('colours every line of a comment, and keeps its markup as text', async () => {
    const page = await colouredPageOf((await pastebin()).ann, '/* a\n<img> */', 'language=c');
    expect(page).toContain('"Line 2"></a><span class="hljs-comment">&lt;img&gt; */</span></span>');
  });

  it('serves others while it gives up on a hostile paste, and does not try that one again', async () => {
    const { ann, log } = await pastebin();
    const path = `/paste?id=${await ann.upload('a '.repeat(50_000), 'language=csharp')}`;
    const givenUp = () => log.lines.filter(({ error }) => /timed out/.test(error)).length;
    const page = ann.get(path).then(({ text }) => text);
    for (let count = 0; count < 5; count++) await ann.get('/recent_pastes');
    expect(givenUp()).toBe(0);
    expect(await page).toContain('a a a');
    await expect.poll(givenUp).toBe(1);
    await ann.get(path);
    expect(await colouredPageOf(ann, 'pass', 'language=python')).toContain('hljs-keyword');
    expect(givenUp()).toBe(1);
  });

  it.each([
    ['a million short lines', `${'\n'.repeat(1_000_000)}the end`, ''],
    ['deep nesting over many lines', `${'/*\n'.repeat(5000)}the end`, 'language=rust'],
  ])('keeps the page for %s small and whole', async (_, content, query) => {
    const page = await pageOf((await pastebin()).ann, content, query);
    expect(page.length).toBeLessThan(2_500_000);
    expect(page).toContain('the end');
  });
});
