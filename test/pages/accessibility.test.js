import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startPastebin } from '#dist/pastebin/server.js';
import { adminSite, pageOf, SITE_ROUTE } from '../support/admin.js';
import { launchBrowser } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';
import { fillLogin, signIn } from '../support/tickets.js';

const SOURCE = `#!/bin/sh
# Keeps the last seven dumps.
set -eu
day=$(date +%F)

pg_dump --format=custom wiki > "/srv/backup/wiki-$day.dump"
find /srv/backup -name 'wiki-*.dump' -mtime +7 -delete
echo "Saved the dump of $day"
`;

const provider = (label) => {
  const name = label.split(' ')[0].toLowerCase();
  return { name, label, issuer: `http://127.0.0.1:9/${name}`, clientId: 'gate', allow: 'anyone' };
};

async function startAll() {
  const port = await freePort();
  const site = await startGateway(
    {
      admin: '127.0.0.1:0',
      tickets: {
        site: { login: 'users' },
        secure: { login: 'users', cookie: 'secure', cookieOptions: 'secure' },
        mixed: { cookie: 'mixed', login: 'users', oidc: [provider('Example Corp'), provider('Partner ID')] },
        choice: { cookie: 'choice', oidc: [provider('Staff'), provider('Guests')] },
        company: { cookie: 'company', oidc: { issuer: 'http://127.0.0.1:9', clientId: 'gate', allow: 'anyone' } },
      },
      routes: [
        { path: '/other/', auth: { ticket: 'site', require: 'user=bob' }, respond: 200 },
        { path: '/down/', auth: 'none', proxy: `http://127.0.0.1:${await freePort()}` },
        { path: '/files/', auth: 'none', static: { root: 'www', listing: true } },
        { path: '/loop/', auth: { ticket: 'secure' }, respond: 200 },
        { auth: { ticket: 'site', tokens: true }, proxy: `http://127.0.0.1:${port}` },
      ],
    },
    { files: { 'www/files/report.pdf': SOURCE, 'www/files/2026/a.txt': '' } },
  );
  const listen = { host: '127.0.0.1', port };
  const pastebin = await startPastebin({
    listen,
    db: join(site.dir, 'pastes.db'),
    identity: { trustHeaders: true },
    log: site.log,
  });
  onTestFinished(() => pastebin.close());
  return site;
}

describeWith(['chromium'], 'every page', () => {
  it('passes axe, fits, takes the keyboard and keeps to its policy, on a phone and a desktop, in light and dark', {
    timeout: 300_000,
  }, async () => {
    const site = await startAll();
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await (
      await browser.newContext({ baseURL: `http://paste.test:${site.port}`, reducedMotion: 'reduce' })
    ).newPage();
    const { look, problems } = inspect(page);
    const click = (name) =>
      Promise.all([page.waitForEvent('load'), page.getByRole('button', { name, exact: true }).click()]);

    await look('login-with-providers', 'Sign in', '/_gate/login?ticket=mixed');
    await look('providers', 'Sign in', '/_gate/login?ticket=choice');
    await look('late-callback', 'not signed in', '/_gate/oidc/callback?state=old&code=old');
    await look('listing', 'Index of', '/files/');
    await look('outage', 'not available', '/down/');
    await look('login', 'Sign in', '/');
    await fillLogin(page, 'ann', 'wrong');
    await look('login-refused', 'Sign in');
    await fillLogin(page);
    await look('no-pastes', 'Recent', '/recent_pastes');
    await look('new-paste', 'New paste', '/');
    await page.getByLabel('Title').fill('backup.sh');
    await page.getByLabel('Content').fill(SOURCE);
    await page.context().clearCookies();
    await click('Create paste');
    await look('rescue', 'session has ended');
    const tab = await page.context().newPage();
    await tab.goto('/_gate/signed-in');
    await fillLogin(tab);
    await tab.close();
    await Promise.all([page.waitForEvent('load'), page.locator('button[type=submit]').click()]);
    await look('paste', 'backup.sh');
    await look('my-pastes', /pastes/i, '/my_pastes');
    await look('missing-paste', /./, '/paste?id=missing');
    await look('signed-in', 'signed in', '/_gate/signed-in');
    await page.goto('/_gate/account');
    await page.getByLabel('Name of a new token').fill('Nightly backup');
    await click('Create token');
    await look('new-token', 'new token');
    await signIn(site.url, 'ann', { headers: { 'user-agent': 'Mozilla/5.0 (Android 15; Mobile) Firefox/140.0' } });
    await look('account', 'account', '/_gate/account');
    await look('forbidden', 'No access', '/other/');
    await look('refusal', 'Not Found', '/_gate/missing');
    await look('provider', 'not signed in', '/_gate/login?ticket=company');
    await look('sign-out', 'Sign out', '/_gate/logout');
    await click('Sign out');
    await look('signed-out', 'signed out');
    await page.goto('/loop/');
    await fillLogin(page).then(() => fillLogin(page));
    await look('loop', 'circles');
    await look('status', /./, `${site.server.adminUrl}/status`);
    expect(problems).toEqual([]);
  });
});

describeWith(['chromium'], 'every admin page', () => {
  it('passes the same checks', { timeout: 300_000 }, async () => {
    const route = (path, auth) => ({ host: 'wiki.test', path, auth: { ticket: 'site', ...auth }, respond: 200 });
    const site = await adminSite({
      ticket: { login: ['staff', 'guests'] },
      routes: [
        { path: '/public/', auth: 'none', respond: 200 },
        route('/payroll/', { require: 'user=ann', allowFrom: '192.0.2.0/24' }),
        route('/servers/', { require: 'group=ops', secondFactor: true }),
        SITE_ROUTE,
      ],
    });
    await (await site.as('bob')).post('/_gate/account', { create: 'token', name: 'Nightly backup' });
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ baseURL: `http://wiki.test:${site.port}`, reducedMotion: 'reduce' });
    const { look, problems } = inspect(page);
    const click = (name) =>
      Promise.all([page.waitForEvent('load'), page.getByRole('button', { name, exact: true }).click()]);

    await page.goto('/_gate/admin/invite');
    await fillLogin(page);
    await page.getByLabel('User name').fill('dan');
    await page.getByLabel('Full name').fill('Dan Okafor');
    await page.getByLabel('E-mail address').fill('dan');
    await page.getByLabel('Groups').fill('ops, wiki');
    await click('Invite');
    await look('admin-invite', 'Invite');
    await page.getByLabel('E-mail address').fill('dan@example.test');
    await click('Invite');
    await look('admin-link', 'Invitation for dan');
    await page.goto(pageOf('cat'));
    await click('Disable');
    await look('admin-people', 'People', '/_gate/admin');
    await look('admin-person', 'bob', pageOf('bob'));
    await look('admin-reach', 'bob', `${pageOf('bob', 'reach')}&url=/servers/db`);
    await look('admin-groups', 'Groups', '/_gate/admin/groups');
    await look('admin-sessions', 'Sessions', '/_gate/admin/sessions');
    await look('admin-tokens', 'API tokens', '/_gate/admin/tokens');
    await look('admin-routes', 'Routes', '/_gate/admin/routes');
    await look('admin-route', 'servers', '/_gate/admin/route?route=routes[2]');
    await look('admin-events', 'Events', '/_gate/admin/events');
    site.clock.advance(6 * 60_000);
    await look('admin-remove', 'Remove bob', pageOf('bob', 'remove'));
    expect(problems).toEqual([]);
  });
});
