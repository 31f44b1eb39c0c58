import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';
import { fillLogin } from '../support/tickets.js';
import { sharePath, shareSite } from './share-site.js';

describeWith(['chromium'], 'in a browser', () => {
  it('someone makes a link, a stranger opens it, and its maker revokes it', async () => {
    const site = await shareSite();
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const [page, stranger] = [await browser.newPage(), await browser.newPage()];
    const { look, problems } = inspect(page);
    await page.goto(site.url + sharePath(`/Übersicht|2025/${'long'.repeat(20)}?q=a'b c&d=[^]`));
    await fillLogin(page, 'cat');
    await look('share', /Share an address/);
    await page.getByRole('button', { name: 'Create link' }).click();
    const link = await page.locator('#link').innerText();
    await look('share-link', /Your new link/);
    expect((await (await stranger.goto(link)).json()).headers['remote-shared-by']).toBe('cat');

    await look('share-admin', /Share links/, `${site.url}/_gate/admin/shares`);
    await look('share-account', /Your account/, `${site.url}/_gate/account`);
    await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Revoke' }).click()]);
    expect((await stranger.reload()).status()).toBe(403);
    await look('share-dead', /This link no longer works/, link);
    expect(problems).toEqual([]);
  });
});
