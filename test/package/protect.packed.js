// `npm run test:package` packs and installs by itself. `npm run check:package` lends it the installation that it has made.
import { createHash, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { install, pack } from '../../scripts/installation.js';
import { launchBrowser } from '../support/browser.js';
import { startProcess } from '../support/cli.js';
import { makeFolder, removeFolder, tempFolder } from '../support/files.js';
import { startUpstream } from '../support/gateway.js';
import { inspect } from '../support/page-inspector.js';
import { PEBBLE, startPebble } from '../support/pebble.js';
import { describeWith, run } from '../support/programs.js';

const DOMAIN = 'app.example.test';

// CI runs other tests beside this one. Their workers count from 1, so this takes a range of ports that none of them has.
process.env.VITEST_POOL_ID = '0';

/** Checks the served certificate against `root`, and gives the hash by which Chromium is told to trust just that key. */
async function verifiedKeyAt(port, root) {
  const socket = connect({ host: '127.0.0.1', port, servername: DOMAIN, ca: root });
  await once(socket, 'secureConnect');
  const { publicKey } = new X509Certificate(socket.getPeerCertificate().raw);
  socket.destroy();
  return createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest('base64');
}

/** Someone with a browser profile of their own. */
async function personIn(browser) {
  const page = await browser.newPage();
  page.setDefaultTimeout(90_000);
  const press = (name, role = 'button') => page.getByRole(role, { name, exact: true }).click();
  async function submit(fields, button) {
    for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
    await press(button);
  }
  return {
    page,
    press,
    submit,
    reaches: (name) => page.getByRole('heading', { name, level: 1, exact: true }).waitFor(),
  };
}

async function givePasskeyDevice(page) {
  // Otherwise the device would answer the login page before the button is pressed.
  await page.addInitScript('PublicKeyCredential.isConditionalMediationAvailable = async () => false');
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  await cdp.send('WebAuthn.addVirtualAuthenticator', {
    options: { protocol: 'ctap2', transport: 'internal', ...abilities },
  });
}

describeWith([...PEBBLE, 'chromium'], 'the installed package', () => {
  let installation = process.env.TICKETGATE_INSTALLATION;
  let work;
  beforeAll(() => {
    if (installation) return;
    work = makeFolder();
    installation = join(work, 'installation');
    install(installation, pack(work));
  });
  afterAll(() => work && removeFolder(work));

  it('takes one command from a bare application to an HTTPS site with an admin, a passkey and a second person', async () => {
    const [ticketgate, cwd] = [join(installation, 'node_modules/.bin/ticketgate'), tempFolder()];
    const app = await startUpstream(({ headers }, res) =>
      res.setHeader('Content-Type', 'text/html').end(`<h1>Hello, ${headers['remote-user']}</h1>`),
    );
    const pebble = await startPebble();
    onTestFinished(pebble.close);
    const site = `https://${DOMAIN}:${pebble.tlsPort}`;
    const gateway = await startProcess(
      ticketgate,
      [
        ...['protect', app.url, '--domain', DOMAIN, '--email', 'ops@example.test'],
        ...['--acme', pebble.directory, '--acme-ca', pebble.caFile],
        ...['--listen', `127.0.0.1:${pebble.tlsPort}`, '--http', `127.0.0.1:${pebble.httpPort}`],
      ],
      /^link: (\S+)\n/m,
      { cwd },
    );
    onTestFinished(() => gateway.stop('SIGKILL'));
    const [, link] = gateway.match;
    expect(link).toContain(`${site}/_gate/welcome?token=`);
    await expect.poll(() => gateway.stderr).toContain(`The certificate for ${DOMAIN} is ready`);

    const trusted = await verifiedKeyAt(pebble.tlsPort, pebble.root);
    const browser = await launchBrowser({ args: [`--ignore-certificate-errors-spki-list=${trusted}`] });
    onTestFinished(() => browser.close());
    const [ann, bob] = [await personIn(browser), await personIn(browser)];

    await givePasskeyDevice(ann.page);
    const { look, problems } = inspect(ann.page);
    await look('first-admin', /Welcome/, link);
    expect(problems).toEqual([]);
    const password = 'tulip anvil mosaic quartz';
    await ann.submit({ username: 'ann', password, confirm: password }, 'Set password and sign in');
    await ann.reaches('Hello, ann');

    await ann.page.goto(`${site}/_gate/account/passkeys`);
    await ann.page.getByLabel('Name', { exact: true }).fill('Laptop');
    await ann.press('Add a passkey');
    await ann.page.locator('#recovery-codes').waitFor();
    await ann.page.context().clearCookies();
    await ann.page.goto(`${site}/_gate/admin`);
    await ann.press('Sign in with a passkey');
    await ann.press('Invite someone', 'link');
    await ann.submit({ user: 'bob' }, 'Invite');
    const invitation = await ann.page.innerText('#link');

    await bob.page.goto(`http://${DOMAIN}:${pebble.httpPort}/`);
    expect(bob.page.url()).toContain(`${site}/_gate/login`);
    expect((await bob.page.goto(link)).status()).toBe(410);
    await bob.page.goto(invitation);
    const other = 'walrus pepper gondola sixty';
    await bob.submit({ password: other, confirm: other }, 'Set password and sign in');
    await bob.reaches('Hello, bob');
    expect((await bob.page.goto(`${site}/_gate/admin`)).status()).toBe(403);
    expect(new Set(app.requests.map(({ headers }) => headers['remote-user']))).toEqual(new Set(['ann', 'bob']));

    await browser.close();
    expect(await gateway.stop('SIGINT')).toBe(0);
    expect(gateway.stderr).not.toMatch(/"level":"(?:warn|error)"/);
    const logs = gateway.stderr + readFileSync(join(cwd, 'ticketgate-site/access.log'), 'utf8');
    expect(logs).not.toContain(new URL(link).searchParams.get('token'));
    expect(
      await run(ticketgate, ['check', '--strict', '-c', 'ticketgate-site/ticketgate.yaml'], { cwd }),
    ).toMatchObject({ code: 0, stderr: '' });
  });
});
