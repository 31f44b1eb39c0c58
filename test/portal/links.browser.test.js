import { expect, it, onTestFinished } from 'vitest';
import { linkSite, OTHER_STRONG, STRONG } from '../accounts/invitations/support.js';
import { launchBrowser } from '../support/browser.js';
import { startUpstream } from '../support/gateway.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';
import { startSmtp } from '../support/smtp.js';

describeWith(['chromium'], 'in Chromium', () => {
  it('someone accepts an invitation and resets their password, and no Referer carries a token', async () => {
    const [smtp, upstream] = [
      await startSmtp(),
      await startUpstream((req, res) => res.end(req.headers['remote-user'])),
    ];
    const routes = [{ host: '127.0.0.1', auth: { ticket: 't' }, proxy: upstream.url }];
    const site = await linkSite({ mail: smtp.mail, tickets: { t: { login: 'b' } }, routes });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const { look, problems } = inspect(page);
    const referers = [];
    page.on('request', (request) => referers.push(request.headers().referer));
    const press = (name, role = 'button') =>
      Promise.all([page.waitForEvent('load'), page.getByRole(role, { name, exact: true }).click()]);
    async function choose(password) {
      for (const name of ['password', 'confirm']) await page.fill(`[name=${name}]`, password);
      await press('Set password and sign in');
    }

    const invitation = await site.must('invite', 'cy', '--email', 'cy@example.test', '--url', site.url);
    await look('welcome', /Welcome/, (await smtp.next()).link);
    await choose(STRONG);
    expect([page.url(), await page.textContent('body')]).toEqual([`${site.url}/`, 'cy']);
    await smtp.next();
    await look('dead-link', /no longer works/, invitation);

    await page.context().clearCookies();
    await page.goto(`${site.url}/wiki`);
    await press('Forgot your password?', 'link');
    await look('forgot', /Forgot/);
    await page.fill('[name=username]', 'cy');
    await press('Send the link');
    await page.goto((await smtp.next()).link);
    await choose(OTHER_STRONG);
    expect([page.url(), await page.textContent('body')]).toEqual([`${site.url}/wiki`, 'cy']);
    expect([...referers, ...upstream.requests.map(({ headers }) => headers.referer)].join()).not.toContain('token=');
    expect(problems).toEqual([]);
  });
});
