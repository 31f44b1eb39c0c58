import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { describeWith } from '../support/programs.js';
import { listedIds, pastebin } from './pastebin.js';

const TEXT = '\n/* <b>é\n */\n\tconst a = "x";\n';

describeWith(['chromium'], 'the pastebin in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser.close());

  /** Under a `.test` name the page is no secure context: it gets no Sec-Fetch-Site and no clipboard API. */
  async function open({ host = 'paste.test', maxSize, ...options } = {}) {
    const running = await pastebin({ maxSize });
    const baseURL = running.url.replace('127.0.0.1', host);
    const context = await browser.newContext({ baseURL, extraHTTPHeaders: { 'remote-user': 'ann' }, ...options });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    const errors = [];
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    page.on('pageerror', (error) => errors.push(error.message));
    await page.goto('/');
    return { ...running, baseURL, page, errors };
  }

  it('uploads a chosen file byte for byte, with a progress bar', async () => {
    const { page, errors } = await open({ host: '127.0.0.1' });
    const buffer = Buffer.from('\ufeffone\r\ntwo é\r\n', 'utf16le');
    await page.getByLabel('Or a text file').setInputFiles({ name: 'notes.txt', mimeType: 'text/plain', buffer });
    const bars = [];
    await page.exposeFunction('seen', (bar) => bars.push(bar));
    await page.locator('progress').evaluate((bar) => {
      new MutationObserver(() => window.seen([bar.hidden, bar.value])).observe(bar, { attributes: true });
    });
    await page.getByRole('button', { name: 'Remove file' }).waitFor();
    await page.getByRole('button', { name: 'Create paste' }).click();
    await page.waitForURL(/paste\?id=/);
    expect([await page.locator('h1').innerText(), bars.at(-1), errors]).toEqual(['notes.txt', [false, 1], []]);
    expect(await (await page.request.get(page.url().replace('/paste', '/raw'))).body()).toEqual(buffer);
  });

  it('takes a dropped text file, and says why not another', async () => {
    const { page } = await open({ maxSize: 100 });
    const drop = (text) =>
      page.evaluate((content) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([content], 'a.bin'));
        document.dispatchEvent(new DragEvent('drop', { dataTransfer, cancelable: true }));
      }, text);
    for (const [text, why] of [
      ['a\0', 'is not a text file'],
      ['a'.repeat(101), 'is too large'],
      ['', 'is empty'],
    ]) {
      await drop(text);
      await expect.poll(() => page.getByRole('alert').innerText()).toContain(why);
    }
    await drop('d\0r\0o\0p\0p\0e\0d\0');
    await page.getByRole('button', { name: 'Remove file' }).click();
    await drop('dropped');
    await page.getByRole('button', { name: 'Remove file' }).waitFor();
    await page.getByRole('button', { name: 'Create paste' }).click();
    expect(await page.locator('#text').innerText()).toContain('dropped');
  });

  it.each([true, false])('creates, links and deletes by keyboard (JavaScript: %s)', async (javaScriptEnabled) => {
    const { page, errors, ann } = await open({ javaScriptEnabled });
    await page.getByLabel('Title').fill('a.js');
    await page.getByLabel('Content').fill(TEXT);
    await page.getByLabel('Unlisted').press('Space');
    await page.getByRole('button', { name: 'Create paste' }).press('Enter');
    await page.waitForURL(/paste\?id=/);
    expect(await page.locator('#text').textContent()).toBe(TEXT);
    expect((await ann.get(`/raw${new URL(page.url()).search}`)).text).toBe(TEXT);
    expect(await page.locator('#copy').isVisible()).toBe(javaScriptEnabled);
    await page.getByRole('link', { name: 'Line 4' }).press('Enter');
    expect(await page.locator(':target').textContent()).toBe('\tconst a = "x";\n');
    await page.locator('summary').press('Enter');
    await page.getByRole('button', { name: 'Delete this paste' }).press('Enter');
    await page.getByText('You have no pastes.').waitFor();
    expect(errors).toEqual([]);
  });

  it.each(['127.0.0.1', 'paste.test'])('copies the text without line numbers on %s', async (host) => {
    const { page, ann } = await open({ host });
    await page.goto(`/paste?id=${await ann.upload(TEXT + host)}`);
    await page.getByRole('button', { name: 'Copy' }).click();
    await page.getByRole('button', { name: 'Copied' }).waitFor();
    await page.goto('/');
    await page.getByLabel('Content').press('ControlOrMeta+v');
    expect(await page.getByLabel('Content').inputValue()).toBe(TEXT + host);
  });

  it('gets an oversized text back with its first line break', async () => {
    const { page } = await open({ maxSize: 10, javaScriptEnabled: false });
    await page.getByLabel('Content').fill(TEXT);
    await page.getByRole('button', { name: 'Create paste' }).click();
    expect(await page.getByRole('alert').textContent()).toContain('too large');
    expect(await page.getByLabel('Content').inputValue()).toBe(TEXT);
  });

  it('warns of an oversized text before sending, and sends a shorter one on Ctrl+Enter', async () => {
    const { page } = await open({ maxSize: 10 });
    const editor = page.getByLabel('Content');
    await editor.fill('€€€€');
    expect(await editor.evaluate((element) => element.validationMessage)).toContain('by 2 bytes');
    await editor.fill('€€€');
    await editor.press('Control+Enter');
    expect(await page.locator('#text').textContent()).toBe('€€€');
  });

  it("refuses another site's form", async () => {
    const { page, baseURL, ann } = await open();
    await page.goto('about:blank');
    await page.setContent(`<form method="post" action="${baseURL}/create_paste"><button name="content" value="x">Go`);
    await page.getByRole('button').click();
    await page.getByText('came from another site').waitFor();
    expect(listedIds(await ann.get('/my_pastes'))).toEqual([]);
  });

  it('fits a phone, whatever the title and the lines', async () => {
    const extraHTTPHeaders = { 'remote-user': 'ann', 'remote-can-share': 'true' };
    const { page, ann, errors } = await open({ viewport: { width: 320, height: 640 }, extraHTTPHeaders });
    const id = await ann.upload('x'.repeat(500), `title=${'W'.repeat(200)}&expires=1h&unlisted`);
    for (const path of ['/', `/paste?id=${id}`, '/my_pastes', '/recent_pastes']) {
      await page.goto(path);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(320);
    }
    expect(errors).toEqual([]);
  });
});
