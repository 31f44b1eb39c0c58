import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../../support/browser.js';
import { createAuthority } from '../../support/certificates.js';
import { tempFolder } from '../../support/files.js';
import { startSite } from '../../support/gateway.js';
import { freePort } from '../../support/http.js';
import { inspect } from '../../support/page-inspector.js';
import { describeWith } from '../../support/programs.js';
import { fillLogin } from '../../support/tickets.js';

const HOSTS = ['auth.gate.test', 'wiki.one.test', 'shop.two.test'];

function handler(req, res) {
  res.writeHead(200, { 'Content-Type': 'text/html', 'Content-Security-Policy': "form-action 'self'" });
  res.end(`<link rel="icon" href="data:,"><h1>For ${req.headers['remote-user']}</h1>
<form method="post" action="/_gate/logout"><button>Sign out</button></form>`);
}

describeWith(['chromium'], 'unrelated domains in Chromium', () => {
  it('share one sign-in, one passkey and one sign-out', async () => {
    const { certFile, keyFile } = await (await createAuthority(tempFolder())).issue(HOSTS);
    const port = await freePort();
    const [origin, wiki, shop] = HOSTS.map((host) => `https://${host}:${port}`);
    const host = HOSTS.slice(1);
    const site = await startSite(
      [
        { host, path: '/careful', auth: { ticket: 'site', secondFactor: true } },
        { host, auth: { ticket: 'site' } },
      ],
      {
        listen: { address: `127.0.0.1:${port}`, tls: { cert: certFile, key: keyFile } },
        tickets: { site: { login: 'users', origin } },
        handler,
      },
    );
    const browser = await launchBrowser({ args: ['--ignore-certificate-errors'] });
    onTestFinished(() => browser.close());
    const context = await browser.newContext();
    const page = await context.newPage();
    await page.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false');
    const cdp = await context.newCDPSession(page);
    await cdp.send('WebAuthn.enable');
    const device = { protocol: 'ctap2', transport: 'internal', hasResidentKey: true, hasUserVerification: true };
    await cdp.send('WebAuthn.addVirtualAuthenticator', { options: { ...device, isUserVerified: true } });
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    const reaches = (name, tab = page) => tab.getByRole('heading', { name, level: 1 }).waitFor();

    await page.goto(`${wiki}/page?a=1#part`);
    expect(new URL(page.url()).origin).toBe(origin);
    await fillLogin(page);
    await reaches('For ann');
    expect(page.url()).toBe(`${wiki}/page?a=1#part`);

    const tabs = await Promise.all([1, 2, 3].map(() => context.newPage()));
    await Promise.all(tabs.map((tab, at) => tab.goto(`${shop}/${at}`).then(() => reaches('For ann', tab))));
    expect(tabs.map((tab) => tab.url())).toEqual([0, 1, 2].map((at) => `${shop}/${at}`));
    // Only the tab in front may use a passkey.
    await Promise.all(tabs.map((tab) => tab.close()));

    await page.goto(`${shop}/careful`);
    await page.getByRole('link', { name: /passkey/ }).click();
    await page.getByLabel('Name', { exact: true }).fill('Laptop');
    await press('Add a passkey');
    await page.getByRole('link', { name: 'Continue' }).click();
    await reaches('For ann');
    expect(page.url()).toBe(`${shop}/careful`);

    await press('Sign out');
    await reaches('You are signed out');
    await page.goto(`${wiki}/careful#end`);
    await press('Sign in with a passkey');
    await reaches('For ann');
    expect(page.url()).toBe(`${wiki}/careful#end`);
    const sent = site.upstream.requests.map(({ url, headers }) => [url, headers.referer, headers.cookie]);
    expect(JSON.stringify(sent)).not.toMatch(/code=|challenge|ticketgate/);

    const { look, problems } = inspect(page);
    await look('hand-over-failed', 'did not reach', `${shop}/_gate/arrive?ticket=site&code=old`);
    expect(problems).toEqual([]);
  });
});
