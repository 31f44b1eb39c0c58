import { expect, it, onTestFinished } from 'vitest';
import { lines, openSite, plain } from '../accounts/sites.js';
import { launchBrowser } from '../support/browser.js';
import { inspect } from '../support/page-inspector.js';
import { basicStatus, ROUTES } from '../support/passwords.js';
import { describeWith } from '../support/programs.js';
import { fillLogin } from '../support/tickets.js';

describeWith(['chromium'], 'in Chromium', () => {
  it('someone is refused a common password, takes a better one, and stays signed in', async () => {
    const backends = { b: plain('users', { writable: true }) };
    const site = await openSite({ files: { users: lines('ann') }, backends, routes: ROUTES });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const { look, problems } = inspect(page);
    const press = (name, role = 'button') =>
      Promise.all([page.waitForEvent('load'), page.getByRole(role, { name, exact: true }).click()]);
    async function choose(password) {
      await page.getByLabel('Present password').fill('ann-secret');
      for (const field of await page.getByLabel('New password').all()) await field.fill(password);
      await press('Change password');
    }

    await page.goto(`${site.url}/_gate/account`);
    await fillLogin(page);
    await press('Change your password', 'link');
    await choose('Password1234');
    expect(await page.getByRole('alert').innerText()).toContain('too common');
    await look('password', /Change your password/);
    await choose(' рыжий кот спит на печке ');
    await press('Back to your account', 'link');
    expect(await page.locator('h1').innerText()).toBe('Your account');
    expect([await basicStatus(site, 'ann', ' рыжий кот спит на печке '), problems]).toEqual([200, []]);
  });
});
