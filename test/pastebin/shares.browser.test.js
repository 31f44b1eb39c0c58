import { readFileSync } from 'node:fs';
import request from 'supertest';
import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';
import { fillLogin } from '../support/tickets.js';
import { behindGateway } from './pastebin.js';

const LOG = Buffer.from(
  'Building the wiki\r\n\x1b[32mPASS\x1b[0m pages\r\n\x1b[1;31mFAIL\x1b[0m search: <café> not found\r\n',
);
const SHOWN = 'Building the wiki\nPASS pages\nFAIL search: <café> not found\n';

describeWith(['chromium'], 'a paste under a prefix', () => {
  it('is uploaded and shared, and a stranger reads, copies and downloads it with one request', async () => {
    const { url } = await behindGateway({
      prefix: '/paste',
      route: { path: '/paste/', stripPrefix: true, mapAddresses: false, auth: { ticket: 'site', shares: true } },
      config: { tickets: { site: { login: 'users' } } },
    });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());

    const ann = await browser.newPage();
    await ann.goto(`${url}/paste/`);
    await fillLogin(ann);
    await ann.getByLabel('Or a text file').setInputFiles({ name: 'build.log', mimeType: 'text/plain', buffer: LOG });
    await ann.getByRole('button', { name: 'Remove file' }).waitFor();
    await ann.getByRole('button', { name: 'Create paste' }).click();
    await ann.getByRole('link', { name: 'Share' }).click();
    await ann.getByRole('button', { name: 'Create link' }).click();
    const link = await ann.locator('code[data-copy]').innerText();

    const stranger = await browser.newPage({ permissions: ['clipboard-read', 'clipboard-write'] });
    const { look, problems } = inspect(stranger);
    const requested = [];
    stranger.on('request', (sent) => requested.push(sent.url()));
    await look('shared-paste', 'build.log', link);
    expect(await stranger.locator('.ansi-bold').evaluate((word) => getComputedStyle(word).fontWeight)).toBe('700');
    await stranger.getByRole('button', { name: 'Copy' }).click();
    await stranger.getByRole('button', { name: 'Copied' }).waitFor();
    expect(await stranger.evaluate(() => navigator.clipboard.readText())).toBe(SHOWN);
    await stranger.locator('summary').click();
    expect(await stranger.getByRole('textbox').inputValue()).toBe(String(LOG).replaceAll('\r', ''));
    const [download] = await Promise.all([
      stranger.waitForEvent('download'),
      stranger.getByRole('link', { name: 'Download' }).click(),
    ]);
    expect([download.suggestedFilename(), readFileSync(await download.path())]).toEqual(['build.log', LOG]);
    expect([requested.filter((address) => !address.startsWith('data:')), problems]).toEqual([[link], []]);

    await request(link).get('').expect(200, String(LOG));
  });
});
