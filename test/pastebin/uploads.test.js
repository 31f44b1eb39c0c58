import { execFile } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { tempFolder } from '../support/files.js';
import { describeWith, requireProgram } from '../support/programs.js';
import { behindGateway, idOf, listedIds, pastebin, titleIn } from './pastebin.js';

/** A byte-order mark, every byte, and lines that look like multipart's own. */
const BYTES = Buffer.concat([
  Buffer.from('\ufeffé\r\n--\r\n\r\n'),
  Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)),
  Buffer.from('\r\n'),
]);
const MULTIPART = { 'content-type': 'multipart/form-data; boundary=x' };

const part = (disposition, content) => `--x\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
const FILE = part('name="f"; filename="a.txt"', 'text --x');
const END = '--x--\r\n';

const pageOf = async (client, id) => (await client.get(`/paste?id=${id}`).expect(200)).text;

describeWith(['curl'], 'curl, through the gateway', () => {
  async function start(files, options) {
    const site = await behindGateway(options);
    const cwd = tempFolder(files);
    /** Runs curl with BYTES on its standard input. The last argument is a path. */
    const curl = (...args) =>
      new Promise((resolve, reject) => {
        const flags = ['-q', '-sSv', '--noproxy', '*', '-u', 'ann:ann-secret', ...args.slice(0, -1)];
        const child = execFile(
          requireProgram('curl'),
          [...flags, site.url + args.at(-1)],
          { cwd },
          (error, stdout, stderr) => (error ? reject(error) : resolve({ stdout, trace: stderr })),
        );
        // Most of these commands do not read their input.
        child.stdin.on('error', () => {}).end(BYTES);
      });
    async function paste(...args) {
      const { stdout } = await curl(...args);
      expect(stdout, args.join(' ')).toMatch(/^http:\S+\/paste\?id=\w+\n$/);
      const id = new URL(stdout).searchParams.get('id');
      const page = await pageOf(site.ann, id);
      return { title: titleIn(page), bytes: await site.ann.bytesOf(id), page };
    }
    return { ...site, curl, paste };
  }

  it('pastes a file or its input byte for byte', async () => {
    const { paste } = await start({ 'logs/a.log': BYTES });
    for (const [title, ...args] of [
      ['a.log', '-F', 'anyfield=@logs/a.log', '/raw'],
      ['a.log', '-F', 'title=@logs/a.log', '/'],
      ['a.log', '-T', 'logs/a.log', '/'],
      ['a.log', '-T', 'logs/a.log', '/raw/'],
      ['Mine', '-F', 'f=@logs/a.log', '-F', 'title=Mine', '/'],
      ['Mine', '-T', '-', '/?title=Mine'],
      ['untitled paste', '-T', '-', '/'],
      ['untitled paste', '-F', 'f=<-', '/'],
      ['untitled paste', '-F', 'f=@-', '/raw'],
      ['untitled paste', '--data-binary', '@logs/a.log', '/raw'],
    ]) {
      expect(await paste(...args), args.join(' ')).toMatchObject({ title, bytes: BYTES });
    }
  });

  it('keeps odd names, and those of its own routes', async () => {
    const names = [
      'Отчёт 1+1 é.txt',
      'say "hi".txt',
      '100%.txt',
      'a?b#c&d',
      'raw',
      'delete_paste',
      'healthz',
      'assets',
    ];
    const { paste } = await start(Object.fromEntries(names.map((name) => [name, name])));
    for (const name of names) {
      const wanted = { title: name.replaceAll('&', '&amp;').replaceAll('"', '&quot;'), bytes: Buffer.from(name) };
      expect(await paste('-T', name, '/')).toMatchObject(wanted);
      expect(await paste('-F', `f=@${name}`, '/')).toMatchObject(wanted);
    }
  });

  it('refuses several files, and stores none of them', async () => {
    const { curl, ann } = await start({ a: 'a', b: 'b' });
    expect((await curl('-F', 'f=@a', '-F', 'g=@b', '/')).stdout).toContain('A paste has one file');
    expect((await curl('-F', 'f=@a,b', '/')).stdout).toContain('A paste has one file');
    expect(listedIds(await ann.get('/my_pastes'))).toEqual([]);
  });

  it('is told to continue, and then learns whether the file fits', async () => {
    const { curl } = await start({ fits: 'x'.repeat(1000), large: 'x'.repeat(2_000_000) }, { maxSize: 1000 });
    for (const [flag, before] of [
      ['-T', ''],
      ['-F', 'f=@'],
    ]) {
      const send = (name) => curl('-H', 'Expect: 100-continue', '--expect100-timeout', '60', flag, before + name, '/');
      expect((await send('fits')).trace).toMatch(/< HTTP\/1.1 100 .*< HTTP\/1.1 201 /s);
      expect((await send('large')).stdout).toBe('The paste is too large: the limit is 1000 bytes.\n');
    }
  });
});

describe('a multipart upload', () => {
  it('takes options from fields on both sides of the file, and from the query', async () => {
    const { ann } = await pastebin();
    const sent = ann
      .multipart('/raw?expires=1h')
      .field('Unlisted', '')
      .attach('f', BYTES, 'a.txt')
      .field('title', 'Тест');
    expect(await pageOf(ann, idOf(await sent.expect(201)))).toMatch(/>Тест<\/h1>.*Unlisted.*Expires/s);
  });

  it("reads the text in the file's own charset", async () => {
    const { ann } = await pastebin();
    const file = { filename: 'да.txt', contentType: 'text/plain; charset=koi8-r' };
    const sent = ann.multipart('/raw?language=text').attach('f', Buffer.from('cec5d4', 'hex'), file);
    expect(await pageOf(ann, idOf(await sent.expect(201)))).toMatch(/>да.txt<\/h1>.*нет/s);
  });

  it.each([
    ['a Unix path', '../../etc/passwd', 'passwd'],
    ['a Windows path', 'C:\\Users\\ann\\a.txt', 'a.txt'],
    ['control characters', 'a%0D%0Ab\x1b[31m.txt', 'a b.txt'],
    ['markup', '<b>.txt', '&lt;b&gt;.txt'],
    ['too many characters', `${'😀'.repeat(150)}.txt`, `…${'😀'.repeat(97)}.txt`],
    ['nothing', '', 'untitled paste'],
  ])('makes a title from a name with %s', async (_, name, title) => {
    const { ann } = await pastebin();
    const body = part(`name="f"; filename="${name}"`, 'text') + END;
    const id = idOf(await ann.post('/raw?language=text', body, MULTIPART).expect(201));
    expect(titleIn(await pageOf(ann, id))).toBe(title);
  });

  it("may have a preamble, and its boundary's text within a line", async () => {
    const { ann } = await pastebin();
    const id = idOf(await ann.post('/raw', `preamble\r\n${FILE}${END}`, MULTIPART).expect(201));
    await ann.get(`/raw?id=${id}`).expect(200, 'text --x');
  });

  it('is refused wherever it is cut off', async () => {
    const { ann } = await pastebin();
    const body = `${FILE}${part('name="unlisted"', '1')}--x--`;
    for (let length = 0; length < body.length; length++) {
      await ann.post('/raw', body.slice(0, length), MULTIPART).expect(400, /incomplete or malformed/);
    }
    expect(listedIds(await ann.get('/my_pastes'))).toEqual([]);
  });

  it.each([
    ['a misspelt option', FILE + part('name="unlsted"', '1'), /Unknown field "unlsted"/],
    ['two texts', part('name="f"', 'a') + part('name="g"', 'b'), /Unknown field "g"/],
    ['an option that the query has too', FILE + part('name="language"', 'c'), /twice/],
    ['options alone', part('name="title"', 'a'), /empty/],
    ['an empty file', part('name="f"; filename="a"', ''), /empty/],
    ['too many fields', part('name="f"', 'a').repeat(33), /over 32 fields/],
    ['endless headers', part(`name="f"${'\nContent-Type: multipart/'.repeat(700)}`, 'a'), /headers of a part/],
    ['an encoded file', part('name="f"\r\nContent-Transfer-Encoding: base64', 'YQ=='), /as it is/],
  ])('is refused with %s', async (_, parts, why) => {
    const { ann } = await pastebin();
    await ann.post('/raw?language=text', parts + END, MULTIPART).expect(400, why);
    expect(listedIds(await ann.get('/my_pastes'))).toEqual([]);
  });
});

describe.each([
  ['a multipart upload', (client, name, bytes) => client.multipart('/raw').attach('f', bytes, name)],
  ['a PUT', (client, name, bytes) => client.put(`/${name}`, bytes)],
])('%s', (_, send) => {
  it("gets its language from the file's name", async () => {
    const { ann } = await pastebin();
    const id = idOf(await send(ann, 'job.py', Buffer.from('pass')));
    await expect.poll(() => pageOf(ann, id), { timeout: 60_000 }).toContain('<span>Python</span>');
  });

  it('counts only the file against the size limit, and stays within the quota', async () => {
    const { ann } = await pastebin({ maxSize: 1000, quota: 2000 });
    await send(ann, 'a', Buffer.alloc(1001)).expect(413, /the limit is 1000 bytes/);
    await send(ann, 'a', Buffer.alloc(1000)).expect(201);
    await send(ann, 'a', Buffer.alloc(1000)).expect(413, /quota/);
  });

  it('never replaces the paste whose id is its name', async () => {
    const { ann } = await pastebin();
    const id = await ann.upload('first');
    const second = idOf(await send(ann, id, Buffer.from('second')).expect(201));
    await ann.get(`/raw?id=${id}`).expect(200, 'first');
    await ann.get(`/raw?id=${second}`).expect(200, 'second');
  });
});

describe('other uploads', () => {
  it("refuse a PUT of a part of a file, or to a paste's address", async () => {
    const { ann } = await pastebin();
    await ann.put('/a.txt', 'end', { 'content-range': 'bytes 7-9/10' }).expect(400, /cannot be resumed/);
    await ann.put(`/raw?id=${await ann.upload('first')}`, 'second').expect(400, /Unknown field "id"/);
  });

  it.each(['multipart/mixed; boundary=x', 'multipart/form-data'])('are stored whole with the type %s', async (type) => {
    const { ann } = await pastebin();
    const id = idOf(await ann.post('/raw', FILE + END, { 'content-type': type }).expect(201));
    await ann.get(`/raw?id=${id}`).expect(200, FILE + END);
    await ann.post('/', 'text', { 'content-type': type }).expect(405);
  });
});
