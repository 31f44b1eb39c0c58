import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { clientOf, HTML, idOf, listedIds, pastebin } from './pastebin.js';

describe('uploading to /raw', () => {
  it.each([
    ['a BOM, CRLF and NUL', Buffer.from('\ufeff\na\r\nb\0c&d=%41+é'), 'utf-8', 'b␀c&amp;d=%41+é'],
    ['UTF-16', Buffer.from('\ufeffТест\r\n', 'utf16le'), 'utf-16le', 'Тест'],
    ['big-endian UTF-16', Buffer.from('\ufeffТест', 'utf16le').swap16(), 'utf-16be', 'Тест'],
    ['Windows-1252', Buffer.from('caf\xe9 \x80', 'latin1'), 'windows-1252', 'café €'],
  ])('keeps the bytes of %s, and shows them as text', async (_, bytes, charset, shown) => {
    const { ann } = await pastebin();
    for (const type of ['application/x-www-form-urlencoded', 'application/json', 'text/html; charset=x', 'nonsense']) {
      const id = idOf(await ann.post('/raw?language=text', bytes, { 'content-type': type }));
      expect(await ann.bytesOf(id)).toEqual(bytes);
      await ann
        .get(`/raw?id=${id}`)
        .expect('Content-Type', `text/plain; charset=${charset}`)
        .expect('X-Content-Type-Options', 'nosniff');
      expect((await ann.get(`/paste?id=${id}`)).text).toContain(shown);
    }
  });

  it('answers with the URL under which the gateway was reached', async () => {
    const { ann } = await pastebin();
    const response = await ann.post('/raw', 'x', { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'p.test:8443' });
    expect(response.status).toBe(201);
    expect(response.text).toMatch(/^https:\/\/p\.test:8443\/paste\?id=[a-z0-9]{25}\n$/);
  });

  it.each([
    ['unlsted=1', 'Unknown field "unlsted"'],
    ['title=a&title=b', 'twice'],
    ['unlisted=maybe', 'true or false'],
    ['expires=soon', 'a duration'],
    ['expires=9999d', 'at most 3650d'],
    ['language=cobol', 'one of auto'],
    [`title=${'x'.repeat(201)}`, '200 characters'],
    ['a&'.repeat(40), 'over 32 fields'],
  ])('refuses the options %#, saying why', async (query, why) => {
    const { ann } = await pastebin();
    expect(await ann.post(`/raw?${query}`, 'x')).toMatchObject({ status: 400, text: expect.stringContaining(why) });
    expect(listedIds(await ann.get('/my_pastes'))).toEqual([]);
  });

  it('refuses an empty, an oversized and a compressed body', async () => {
    const { ann, url } = await pastebin();
    await ann.post('/raw', '').expect(400);
    await ann.post('/raw', Buffer.alloc(2 ** 20)).expect(201);
    await ann.post('/raw', Buffer.alloc(2 ** 20 + 1)).expect(413, /1 MiB/);
    const chunked = request(url).post('/raw').set('Remote-User', 'ann');
    chunked.write(Buffer.alloc(2 ** 20 + 1));
    await chunked.expect(413, /1 MiB/);
    await ann.post('/raw', 'x', { 'content-encoding': 'gzip' }).expect(415);
  });
});

describe('the form', () => {
  it('redirects to a page where title, author and content are text', async () => {
    const { url, bob } = await pastebin();
    const fields = { title: '<b>"t', content: '</pre><script>x</script>' };
    const created = await clientOf(url, '<i>Тест').form('/create_paste', fields, { 'remote-name': '<u>T' });
    expect(created.status).toBe(302);
    for (const path of [`${created.headers.location}&other=ignored`, '/recent_pastes']) {
      const { text } = await bob.get(path);
      expect(text).toContain('&lt;b&gt;&quot;t');
      expect(text).toContain('&lt;u&gt;T</bdi> (&lt;i&gt;Тест)');
      expect(text).not.toMatch(/<[biu]>|<script>/);
    }
  });

  it('keeps the bytes that a script sends', async () => {
    const { ann } = await pastebin();
    const id = idOf(await ann.post('/create_paste', 'content=a%0D%0A%e9+%2B=100%+%4'));
    expect((await ann.bytesOf(id)).toString('latin1')).toBe('a\r\né +=100% %4');
  });

  it("counts the paste's bytes, not their encoding", async () => {
    const { ann } = await pastebin({ maxSize: 30_000 });
    const statusOf = async (content) => (await ann.form('/create_paste', { content, newlines: 'lf' })).status;
    expect(await statusOf('€'.repeat(10_000))).toBe(302);
    expect(await statusOf('\r\n'.repeat(30_000))).toBe(302);
    expect(await statusOf(`${'€'.repeat(10_000)}x`)).toBe(413);
    expect(await statusOf('x'.repeat(300_000))).toBe(413);
  });

  it.each([
    [400, { content: '' }],
    [400, { content: 'my text', colour: 'red' }],
    [400, { content: 'my text', newlines: 'cr' }],
    [413, { content: 'my text, which is too long' }],
  ])('comes back filled in with %i for %o', async (status, fields) => {
    const { ann } = await pastebin({ maxSize: 10 });
    const response = await ann.form('/create_paste', { title: 'T', expires: '1h', unlisted: 'true', ...fields }, HTML);
    expect(response.status).toBe(status);
    for (const part of [`\n${fields.content}</textarea>`, 'value="T"', '"1h" selected', '"true" checked']) {
      expect(response.text).toContain(part);
    }
  });

  it('points multipart uploads to /raw', async () => {
    const { ann } = await pastebin();
    const response = await ann.post('/create_paste', 'x', { 'content-type': 'multipart/form-data; boundary=b' });
    expect(response).toMatchObject({ status: 415, text: expect.stringContaining('/raw') });
  });
});

describe('lists', () => {
  it('shows the newest ten that are not unlisted', async () => {
    const { ann, bob } = await pastebin();
    const ids = [];
    for (let count = 0; count < 11; count++) ids.unshift(await ann.upload('x'));
    const unlisted = await ann.upload('hidden', 'unlisted');
    const recent = await bob.get('/recent_pastes');
    expect(listedIds(recent)).toEqual(ids.slice(0, 10));
    expect(recent.text).toContain('untitled paste');
    expect((await bob.get(`/raw?id=${unlisted}`)).text).toBe('hidden');
  });

  it("pages through a user's own pastes, the unlisted too", async () => {
    const { ann, bob } = await pastebin();
    const ids = [];
    for (let count = 0; count < 21; count++) ids.unshift(await ann.upload('x', `unlisted=${count % 2}`));
    await bob.upload('x');
    const [first, second] = [await ann.get('/my_pastes'), await ann.get('/my_pastes?page=2')];
    expect([listedIds(first), listedIds(second)]).toEqual([ids.slice(0, 20), ids.slice(20)]);
    expect(first.text).toContain('rel="next"');
    expect(second.text).not.toContain('rel="next"');
    await ann.get('/my_pastes?page=-1').expect(400);
  });
});

describe('deleting', () => {
  it('is for the author alone, and only by POST', async () => {
    const { ann, bob } = await pastebin();
    const id = await ann.upload('x', 'language=text');
    expect((await bob.get(`/paste?id=${id}`)).text).not.toContain('/delete_paste');
    await bob.form('/delete_paste', { id }).expect(403);
    expect(await ann.get(`/delete_paste?id=${id}`)).toMatchObject({ status: 405, headers: { allow: 'POST' } });
    await ann.form('/delete_paste', { id }).expect(303);
    await ann.get(`/paste?id=${id}`).expect(404);
  });
});

describe('posts from a browser', () => {
  const gateway = { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'paste.test' };
  it.each([
    [true, { 'sec-fetch-site': 'same-origin', origin: 'https://alias.test' }],
    [true, { 'sec-fetch-site': 'none' }],
    [true, { origin: 'https://paste.test' }],
    [false, { 'sec-fetch-site': 'cross-site', origin: 'https://paste.test' }],
    [false, { 'sec-fetch-site': 'same-site' }],
    [false, { origin: 'https://paste.test.evil.test' }],
    [false, { origin: 'http://paste.test' }],
    [false, { origin: 'null' }],
  ])('are admitted: %s, with %o', async (admitted, sent) => {
    const { ann } = await pastebin();
    const headers = { ...gateway, ...sent };
    const id = await ann.upload('x');
    await ann.get(`/raw?id=${id}`, headers).expect(200);
    const responses = [
      await ann.post('/raw', 'x', headers),
      await ann.form('/create_paste', { content: 'x' }, headers),
      await ann.form('/delete_paste', { id }, headers),
      await ann.multipart('/raw', headers).attach('f', Buffer.from('x'), 'a.txt'),
      await ann.multipart('/', headers).field('f', 'x'),
      await ann.put('/a.txt', 'x', headers),
    ];
    expect(responses.map(({ status }) => status)).toEqual(
      admitted ? [201, 302, 303, 201, 201, 201] : Array(6).fill(403),
    );
  });
});
