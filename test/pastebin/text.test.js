import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { colouredLines, withoutSequences } from '#dist/pastebin/terminal.js';
import { pastebin } from './pastebin.js';

const hex = (digits) => Buffer.from(digits, 'hex');
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const PRIVET_1251 = hex('cff0e8e2e5f2');

async function start() {
  const { url, clock } = await pastebin();
  const http = request.agent(url).set('Remote-User', 'ann');
  const post = (body, query = '', type = 'text/plain') =>
    http.post(`/raw?${query}`).set('Content-Type', type).send(body);
  async function show(...sent) {
    const { search } = new URL((await post(...sent).expect(201)).text);
    const { text: page } = await http.get(`/paste${search}`).expect(200);
    const raw = await http.get(`/raw${search}`).responseType('blob');
    return { search, page, raw, text: /<code id="text">(.*)<\/code>/s.exec(page)[1].replace(/<[^>]*>/g, '') };
  }
  return { http, clock, post, show };
}

describe('the page of a paste', () => {
  it.each([
    ['UTF-8 cut at its start', Buffer.from('Привет\nмир\n').subarray(1), '', '�ривет\nмир\n', 'utf-8'],
    ['UTF-8 cut at its end', Buffer.from('Привет\nмир').subarray(0, -1), '', 'Привет\nми�', 'utf-8'],
    ['a Latin line among UTF-8', join('мир\r\ncaf', hex('e92080'), '\nok\nмир'), '', 'мир\ncafé €\nok\nмир', 'utf-8'],
    ['declared Windows-1251', PRIVET_1251, 'windows-1251', 'Привет', 'windows-1251'],
    ['the same among UTF-8', join('é\n', PRIVET_1251, '\né'), '"CP1251"', 'é\nПривет\né', 'windows-1251'],
    [
      'a charset in a Content-Type that is too long',
      PRIVET_1251,
      `cp1251;${' '.repeat(1024)}a=b`,
      'Ïðèâåò',
      'windows-1252',
    ],
    ['declared Shift_JIS', hex('93fa967b'), 'Shift_JIS', '日本', 'shift_jis'],
    ['declared ISO-2022-JP', hex('1b2442467c4b5c1b2842'), 'iso-2022-jp', '日本', 'iso-2022-jp'],
    ['declared UTF-16', Buffer.from('Привет', 'utf16le'), 'utf-16', 'Привет', 'utf-16le'],
    ['broken UTF-8 that is declared', join('a', hex('e9'), 'b'), 'utf-8', 'a�b', 'utf-8'],
    ['UTF-8 that is declared as Latin-1', Buffer.from('Привет'), 'iso-8859-1', 'Привет', 'utf-8'],
    ['UTF-8 that is declared as UTF-16', Buffer.from('Привет'), 'utf-16', 'Привет', 'utf-8'],
    ['an unknown charset', hex('e9'), 'klingon', 'é', 'windows-1252'],
    ['UTF-16 without a mark', Buffer.from('hello', 'utf16le'), '', 'hello', 'utf-16le'],
    ['big-endian UTF-16 without a mark', Buffer.from('héllo', 'utf16le').swap16(), '', 'héllo', 'utf-16be'],
    ['Russian UTF-16 without a mark', Buffer.from('Привет, мир\r\n', 'utf16le'), '', 'Привет, мир\n', 'utf-16le'],
    ['Greek UTF-16 without a mark', Buffer.from('a: λάθος', 'utf16le').swap16(), '', 'a: λάθος', 'utf-16be'],
    ['UTF-8 before UTF-16', join('мир\n', Buffer.from('abcdefgh', 'utf16le')), '', 'мир\na␀b␀c␀d␀e␀f␀g␀h␀', 'utf-8'],
    ['colours', Buffer.from('\x1b[31mFAIL\x1b[0m a\n'), '', 'FAIL a\n', 'utf-8'],
  ])('shows %s, and /raw keeps the bytes', async (_, bytes, declared, shown, charset) => {
    const { text, raw } = await (await start()).show(
      bytes,
      'language=text',
      `text/plain${declared && `; charset=${declared}`}`,
    );
    expect([text, raw.body, raw.headers['content-type']]).toEqual([shown, bytes, `text/plain; charset=${charset}`]);
  });

  it('uses the charset that a form declares, also for the title', async () => {
    const { http } = await start();
    const type = 'application/x-www-form-urlencoded; charset=koi8-r';
    const { headers } = await http
      .post('/create_paste')
      .set('Content-Type', type)
      .send('title=%C4%C1&content=%CE%C5%D4&language=txt');
    expect((await http.get(headers.location)).text).toMatch(/>да<\/h1>.*shown as koi8-r.*нет/s);
  });

  it("has a terminal's colours, unless a language is named", async () => {
    const { show } = await start();
    const log = '\x1b[1;31m<b>\x1b[m return';
    expect((await show(log)).page).toContain('<span class="ansi-red ansi-bold">&lt;b&gt;</span> return');
    const { page, text } = await show(log, 'language=c&title=%1B[32mok');
    expect(text).toBe('&lt;b&gt; return');
    expect(page).toContain('>ok</h1>');
    expect(page).not.toContain('ansi-');
  });

  it('has the whole text of a log with more colours than it shows', async () => {
    const { text, page } = await (await start()).show(`${'\x1b[31ma'.repeat(100)}\n`.repeat(600));
    expect(text).toBe(`${'a'.repeat(100)}\n`.repeat(600));
    expect(page.match(/ansi-red/g)).toHaveLength(50_000);
  });
});

describe("a terminal's output", () => {
  it.each([
    ['\x1b[2K\x1b[1G\x1b[?25la\x1b[0 q', 'a'],
    ['\x1b]0;title\x07a \x1b]8;;http://a.test\x1b\\link\x1b]8;;\x1b\\', 'a link'],
    ['\x1b(B\x1b[m\x0f\x1b7a\x1b8\x07\x9b0m', 'a'],
    ['\x9d0;title\x9ca \x1bktitle\x1b\\b', 'a b'],
    ['N\bNA\bA _\bx', 'NA x'],
    ['\x1b]0;broken\nnext\x07\n\x1b[3', '0;broken\nnext\n'],
    ['\x9dbroken \x9d0;title\x9ca', '\x9dbroken a'],
    ['a\t[31m_b', 'a\t[31m_b'],
  ])('%j has the text %j', (output, text) => expect(withoutSequences(output)).toBe(text));

  it.each([
    ['\x1b[32ma\nb\x1b[39mc', ['<span class="ansi-green">a</span>', '<span class="ansi-green">b</span>c']],
    ['\x1b[38;5;196ma', ['<span class="ansi-red">a</span>']],
    ['\x1b[38;2;30;60;250;1ma', ['<span class="ansi-blue ansi-bold">a</span>']],
    ['\x1b[48;5;31;97ma\x1b[90mb', ['a<span class="ansi-grey">b</span>']],
    ['\x1b[2Ka', undefined],
  ])('%j has the markup %j', (output, lines) => expect(colouredLines(output, 10)).toEqual(lines));
});

describe('the options of a paste', () => {
  it.each([
    ['language=py', 'Python'],
    ['language=Python', 'Python'],
    ['Language=.YML', 'YAML'],
    ['language=C%2B%2B', 'C++'],
    ['language=TEXT&unlisted=True&expires=Never', 'Unlisted'],
  ])('may be %s', async (query, fact) => {
    const { page } = await (await start()).show('x', query);
    expect(/<p class="facts">.*?<\/p>/s.exec(page)[0]).toContain(fact);
  });

  it.each([
    ['expires=1M', /min for minutes or mo for months/],
    ['unlisted=1&Unlisted=0', /twice/],
  ])('may not be %s', async (query, why) => {
    await (await start()).post('x', query).expect(400, why);
  });

  it('keep it for a month with expires=1mo', async () => {
    const { http, clock, show } = await start();
    const { search } = await show('x', 'language=text&expires=1mo');
    clock.advance(29 * 86_400_000);
    await http.get(`/raw${search}`).expect(200);
    clock.advance(86_400_000);
    await http.get(`/raw${search}`).expect(404);
  });
});
