import { expect, it, onTestFinished } from 'vitest';
import { launchBrowser } from '../support/browser.js';
import { startGateway } from '../support/gateway.js';
import { inspect } from '../support/page-inspector.js';
import { describeWith } from '../support/programs.js';

const LOGO = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 90 30"><rect width="90" height="30" rx="6" style="fill:#c60"/>
<script>document.documentElement.id = 'ran'</script></svg>`;

describeWith(['chromium'], 'a branded page in German', () => {
  it('has its logo, styles and translated buttons within its policy, and the logo runs no script', async () => {
    const branding = { title: 'Beispiel', logo: 'l.svg', color: '#fe0', css: 'a.css', help: 'https://help.test/' };
    const site = await startGateway(
      { branding, tickets: { site: { login: 'users' } }, routes: { auth: { ticket: 'site' }, respond: 200 } },
      { files: { 'l.svg': LOGO, 'a.css': ':root { --radius: 3px }' } },
    );
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ baseURL: site.url, locale: 'de-AT' });
    const { look, problems } = inspect(page);

    await look('branded-login', 'Anmelden', '/');
    const style = await page.getByRole('button', { name: 'Anmelden', exact: true }).evaluate((button) => {
      const { backgroundColor, color, borderRadius } = getComputedStyle(button);
      return [backgroundColor, color, borderRadius];
    });
    expect(style).toEqual(['rgb(255, 238, 0)', 'rgb(0, 0, 0)', '3px']);
    await page.getByRole('button', { name: 'Passwort anzeigen' }).click();
    expect(await page.getByRole('button', { name: 'Passwort verbergen', exact: true }).innerText()).toMatch(
      /^Verbergen/,
    );
    const logo = await page.locator('.heading img').evaluate((image) => image.decode().then(() => image.src));
    expect(problems).toEqual([]);

    await page.goto(logo);
    expect(await page.evaluate(() => [document.documentElement.localName, document.documentElement.id])).toEqual([
      'svg',
      '',
    ]);
  });
});
