import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startPastebin } from '../../../src/pastebin/server.ts';
import { launchBrowser } from '../../support/browser.js';
import { recordingLogger } from '../../support/fakes.js';
import { tempFolder } from '../../support/files.js';
import { freePort } from '../../support/http.js';
import { describeWith } from '../../support/programs.js';
import { GROUPS, PEOPLE, READER } from '../../support/slapd.js';
import { cookieOf, fillLogin, postLogin, ticketSite, withCookie } from '../../support/tickets.js';
import { ANN, directory, person, WITH_GROUPS } from './support.js';

const STAFF = `cn=staff,${GROUPS}`;
const RECHECK = 210_000;

const loginSite = (corp, options, route) =>
  ticketSite({ login: 'corp' }, { auth: { require: `group=${STAFF}` }, ...route }, { backends: { corp }, ...options });

async function session(site, username = 'Ann', password = 'ann sample') {
  return withCookie(cookieOf(await postLogin(site.url, { username, password })));
}

describeWith(['slapd'], 'a session from a directory', () => {
  const replaceEntry = (slapd) => slapd.remove(ANN).then(() => slapd.add(ANN, person('ann')));

  it.each([
    ['nothing changes', 200, () => {}],
    ['the e-mail address changes', 200, (slapd) => slapd.replace(ANN, 'mail', ['new@example.test'])],
    ['the user leaves the group', 403, (slapd) => slapd.replace(STAFF, 'member', [READER.bindDn])],
    ['the entry is removed', 307, (slapd) => slapd.remove(ANN)],
    ['the name passes to a new entry', 307, replaceEntry],
    ['the filter stops matching', 307, (slapd) => slapd.replace(ANN, 'description', ['disabled'])],
    ['the password changes', 307, (slapd) => slapd.replace(ANN, 'userPassword', ['new'])],
  ])('is checked again after a few minutes: when %s, it gets %i', async (_, status, change) => {
    const slapd = await directory();
    const site = await loginSite(slapd.backend({ ...WITH_GROUPS, filter: '(&(uid=$)(!(description=disabled)))' }));
    const ann = await session(site);
    expect(await site.status('/', ann)).toBe(200);
    await change(slapd);
    site.clock.advance(60_000);
    expect(await site.status('/', ann)).toBe(200);
    site.clock.advance(RECHECK);
    expect(await site.status('/', ann)).toBe(status);
  });

  it('may outlive its password where the entry shows no sign of a change, which is logged once', async () => {
    const slapd = await directory();
    await slapd.replace(ANN, 'userPassword', ['new']);
    const site = await loginSite(slapd.backend(WITH_GROUPS));
    const warned = () => site.log.lines.filter(({ code }) => code === 'unseen-password-change');
    await session(site, 'ann', 'new');
    expect(warned()).toEqual([]);
    await session(site, 'agent007', 'secret');
    await session(site, 'renée', 'pässword');
    expect(warned()).toMatchObject([{ level: 'warn', backend: 'corp', msg: expect.stringContaining('ppolicy') }]);
  });

  it('goes on when groups.primary is switched on', async () => {
    const slapd = await directory();
    const first = await loginSite(slapd.backend(WITH_GROUPS));
    const ann = await session(first);
    await first.close();
    const second = await loginSite(slapd.backend({ groups: { baseDn: GROUPS, primary: true } }), { dir: first.dir });
    expect(await second.status('/', ann)).toBe(200);
  });

  it('starts at once with a new password, which ends the earlier ones', async () => {
    const slapd = await directory();
    const site = await loginSite(slapd.backend(WITH_GROUPS));
    const old = await session(site);
    expect(await site.status('/', old)).toBe(200);
    await slapd.replace(ANN, 'userPassword', ['new']);
    expect([await site.status('/', await session(site, 'ann', 'new')), await site.status('/', old)]).toEqual([
      200, 307,
    ]);
  });

  it('gets 503 during an outage and outlives it, also where the filter does not take its name', async () => {
    const slapd = await directory();
    const site = await loginSite(slapd.backend({ ...WITH_GROUPS, filter: '(mail=$)', userAttribute: 'uid' }));
    const ann = await session(site, 'ann@example.test');
    await slapd.stop();
    site.clock.advance(RECHECK);
    expect(await site.status('/', ann)).toBe(503);
    await slapd.start();
    expect((await site.send('/', ann)).json().headers['remote-user']).toBe('ann');
  });

  it('keeps its groups over a restart where userDn alone allows no look-up', async () => {
    const { url } = await directory({ access: 'by users read' });
    const corp = { type: 'ldap', url, userDn: `uid=$,${PEOPLE}`, ...WITH_GROUPS };
    const first = await loginSite(corp);
    const [ann, agent] = [await session(first), await session(first, 'agent007', 'secret')];
    await first.close();
    const second = await loginSite(corp, { dir: first.dir });
    expect((await second.send('/', ann)).json().headers['remote-groups']).toBe('ops,staff');
    expect(await second.status('/', agent)).toBe(403);
  });
});

describeWith(['slapd', 'chromium'], 'the pastebin behind an LDAP group, in Chromium', () => {
  it('serves members, and nobody else', async () => {
    const slapd = await directory({ access: 'by users read' });
    const listen = `127.0.0.1:${await freePort()}`;
    const pastebin = await startPastebin({
      listen: { host: '127.0.0.1', port: 0 },
      db: join(tempFolder(), 'pastes.db'),
      identity: { jwks: `http://${listen}/_gate/jwks.json`, audience: 'pastebin' },
      log: recordingLogger(),
    });
    onTestFinished(() => pastebin.close());
    const route = { auth: { require: 'group=staff' }, proxy: pastebin.url, assertion: 'pastebin' };
    const site = await loginSite(slapd.backend({ ...READER, ...WITH_GROUPS }), { listen }, route);
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());

    const member = await browser.newPage();
    await member.goto(site.url);
    await fillLogin(member, 'Renée', 'pässword');
    await member.getByLabel('Content').fill('for staff only');
    await member.getByRole('button', { name: 'Create paste' }).click();
    await member.waitForURL(/paste\?id=/);
    expect(await member.locator('#text').textContent()).toContain('for staff only');

    const outsider = await browser.newPage();
    await outsider.goto(member.url());
    await fillLogin(outsider, 'agent007', 'secret');
    expect((await outsider.reload()).status()).toBe(403);
    expect(await outsider.content()).not.toContain('for staff only');

    await slapd.replace(STAFF, 'member', [ANN]);
    site.clock.advance(RECHECK);
    expect((await member.reload()).status()).toBe(403);
  });
});
