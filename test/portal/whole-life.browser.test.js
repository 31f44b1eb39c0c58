import { expect, it, onTestFinished } from 'vitest';
import { OTHER_STRONG, STRONG } from '../accounts/invitations/support.js';
import { adminSite } from '../support/admin.js';
import { launchBrowser } from '../support/browser.js';
import { startUpstream } from '../support/gateway.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';
import { codeAt } from '../support/second-factor.js';
import { startSmtp } from '../support/smtp.js';

/** Someone with a browser profile of their own. */
async function personIn(browser) {
  const page = await browser.newPage();
  const press = (name, role = 'button') =>
    Promise.all([page.waitForEvent('load'), page.getByRole(role, { name, exact: true }).click()]);
  async function submit(fields, button) {
    for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
    await press(button);
  }
  return {
    page,
    press,
    submit,
    text: (selector = 'body') => page.innerText(selector),
    signIn: (username, password) => submit({ username, password }, 'Sign in'),
    choose: (password) => submit({ password, confirm: password }, 'Set password and sign in'),
  };
}

describeWith(['chromium', 'oathtool'], 'in Chromium', () => {
  it('someone is invited, enrols, forgets the password, resets it, is disabled and is removed', async () => {
    const smtp = await startSmtp();
    const upstream = await startUpstream(({ headers }, response) =>
      response.end(['user', 'name', 'groups'].flatMap((key) => headers[`remote-${key}`] || []).join(' / ')),
    );
    const auth = { ticket: 'site', secondFactor: true, tokens: true };
    const site = await adminSite({ mail: smtp.mail, routes: [{ host: '127.0.0.1', auth, proxy: upstream.url }] });
    const filesBefore = [site.read('staff'), site.read('staff-groups')];
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const [admin, cy] = [await personIn(browser), await personIn(browser)];
    const { look, problems } = inspect(cy.page);
    const referers = [];
    cy.page.on('request', (request) => referers.push(request.headers().referer));
    const wiki = `${site.url}/wiki`;
    const nextCode = (key) => site.clock.advance(30_000) ?? codeAt(key, site.clock());
    const statusWith = async (token) => (await fetch(wiki, { headers: { authorization: `Bearer ${token}` } })).status;
    async function mailAbout(subject) {
      const mail = await smtp.next();
      expect(mail).toMatchObject({ to: ['cy@example.test'], headers: { subject: expect.stringContaining(subject) } });
      return mail;
    }
    async function enrol(person) {
      const key = await person.text('#totp-key');
      await person.submit({ code: nextCode(key) }, 'Turn on');
      await person.press('Continue', 'link');
      return key;
    }
    async function invite(fields) {
      await admin.press('Invite someone', 'link');
      await admin.submit({ user: 'cy', ...fields }, 'Invite');
      const link = await admin.text('#link');
      await admin.press('Continue', 'link');
      return link;
    }

    await admin.page.goto(`${site.url}/_gate/admin`);
    await admin.signIn('ann', 'ann-secret');
    await enrol(admin);
    const invitation = await invite({ name: 'Cy Lee', email: 'cy@example.test', groups: 'ops' });
    expect((await mailAbout('Your invitation')).link).toBe(invitation);

    // Cy accepts, enrols and makes a token.
    await look('welcome', /Welcome/, invitation);
    await cy.choose(STRONG);
    expect((await mailAbout('Your invitation')).text).toContain('Your password is set');
    const key = await enrol(cy);
    await mailAbout('Your second factors');
    expect([cy.page.url(), await cy.text()]).toEqual([`${site.url}/`, 'cy / Cy Lee / ops']);
    await look('dead-link', /no longer works/, invitation);
    await cy.page.goto(`${site.url}/_gate/account`);
    await cy.submit({ name: 'backup' }, 'Create token');
    const token = await cy.text('#token');

    // The link sets a new password, and does not stand in for the second factor.
    await cy.page.context().clearCookies();
    await cy.page.goto(wiki);
    await cy.press('Forgot your password?', 'link');
    await look('forgot', /Forgot/);
    await cy.submit({ username: 'cy' }, 'Send the link');
    expect(await cy.text('h1')).toBe('Check your mail');
    await cy.page.goto((await mailAbout('Choose a new password')).link);
    await cy.choose(OTHER_STRONG);
    await mailAbout('Your password');
    expect((await cy.page.request.get(`${site.url}/_gate/whoami`)).status()).toBe(401);
    await cy.submit({ code: nextCode(key) }, 'Verify');
    expect([cy.page.url(), await cy.text(), await statusWith(token)]).toEqual([wiki, 'cy / Cy Lee / ops', 200]);

    await admin.press('Disable');
    await cy.page.reload();
    await cy.signIn('cy', OTHER_STRONG);
    expect([await cy.text('[role=alert]'), await statusWith(token)]).toEqual([expect.stringMatching(/^Wrong/), 401]);

    await admin.press('Remove', 'link');
    await admin.press('Remove the account');
    expect([site.read('staff'), site.read('staff-groups')]).toEqual(filesBefore);

    // The next Cy has no factor, token, group, full name or address of the first.
    await cy.page.goto(await invite());
    await cy.choose(STRONG);
    expect(await enrol(cy)).not.toBe(key);
    expect([await cy.text(), await statusWith(token), smtp.mails.length]).toEqual(['cy', 401, 5]);

    expect([...referers, ...upstream.requests.map(({ headers }) => headers.referer)].join()).not.toContain('token=');
    expect(problems).toEqual([]);
  }, 180_000);
});
