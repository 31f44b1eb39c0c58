import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import bcrypt from 'bcryptjs';
import { describe, expect, it } from 'vitest';
import { ADMITTED, describeOnEachStore, lines, MINUTE, openSite, plain, sweepsPass } from '../accounts/sites.js';
import { digestLine } from '../backends/support.js';
import { digestStatus } from '../support/digest.js';
import { alertOn, basicStatus, changePassword, PASSWORD_PAGE, ROUTES } from '../support/passwords.js';
import { describeWith } from '../support/programs.js';
import { Visitor, withPassword } from '../support/second-factor.js';

const [OLD, NEW, NEWER] = ['ann-secret', 'walnut ferry under glass', 'violet otter sells lanterns'];
const FILES = {
  plain: lines('ann bob'),
  htpasswd: `ann:${bcrypt.hashSync(OLD, 4)}\n`,
  htdigest: ['md5', 'sha256'].map((name) => `${digestLine('ann', OLD, name, 'ticketgate')}\n`).join(''),
};

const siteOf = (type = 'plain', keys = {}) =>
  openSite({
    files: { users: FILES[type] },
    backends: { b: { type, file: 'users', writable: true } },
    routes: ROUTES,
    ...keys,
  });
const usersOf = (site) => readFileSync(join(site.dir, 'users'), 'utf8');

describeOnEachStore('a change of password', (newStore) => {
  it('never refuses its own session on any worker, and ends the others', async () => {
    const state = await newStore();
    const site = await siteOf('htpasswd', { state });
    const worker = await siteOf('htpasswd', { state, dir: site.dir, clock: site.clock });
    const [here, there] = [await withPassword(site), await withPassword(site)];
    const withToken = await site.enrol('ann');
    expect(await basicStatus(worker, 'ann', OLD)).toBe(200);
    site.clock.advance(1000);

    const seen = new Set();
    let isOver = false;
    const watching = [site, worker].map(async (one) => {
      while (!isOver) seen.add((await here.copy(one).get('/')).status);
    });
    // As by a double click.
    const answers = await Promise.all([changePassword(here, OLD, NEW), changePassword(here, OLD, NEW)]);
    await expect.poll(() => basicStatus(worker, 'ann', OLD)).toBe(401);
    isOver = true;
    await Promise.all(watching);
    expect([...seen]).toEqual([200]);
    expect(answers.map(({ status }) => status)).toContain(200);

    site.clock.advance(2 * MINUTE);
    await sweepsPass();
    for (const one of [site, worker]) {
      expect([await here.copy(one).factors(), await there.copy(one).factors()]).toEqual([1, undefined]);
      expect((await one.statuses(withToken))[1]).toBe(ADMITTED[1]);
    }
    expect(await site.listed('sessions')).toEqual(['ann']);
  });
});

describe('/_gate/account/password', () => {
  it.each(Object.keys(FILES))('stores 1,024 bytes whole in a %s file, for the form and for Basic', async (type) => {
    const long = ` ü:${createHash('shake256', { outputLength: 1024 }).digest('base64').slice(0, 1019)} `;
    const site = await siteOf(type);
    const ann = await withPassword(site);
    expect((await changePassword(ann, OLD, long)).status).toBe(200);
    const tries = [OLD, long.slice(0, 71), long.slice(0, -1), long];
    const statuses = [];
    for (const password of tries) statuses.push(await basicStatus(site, 'ann', password));
    expect(statuses).toEqual([401, 401, 401, 200]);
    expect([await ann.factors(), await (await withPassword(site, 'ann', long)).factors()]).toEqual([1, 1]);
  });

  it('lets no longer password pass for one of 72 bytes', async () => {
    const site = await siteOf('htpasswd');
    const password = `${NEW} and ${NEWER}`.padEnd(72, '!');
    await changePassword(await withPassword(site), OLD, password);
    expect([await basicStatus(site, 'ann', password), await basicStatus(site, 'ann', `${password}?`)]).toEqual([
      200, 401,
    ]);
  });

  it('ends the old password for Digest', async () => {
    const routes = [{ path: '/d/', auth: { method: 'digest', backend: 'b', realm: 'ticketgate' }, respond: 200 }];
    const site = await siteOf('htdigest', { routes: [...routes, ...ROUTES] });
    const client = { send: (_, { headers = {} }) => site.get('/d/').set(headers) };
    const statusOf = (password) => digestStatus(client, 'ann', password, {}, { uri: '/d/' });
    expect(await statusOf(OLD)).toBe(200);
    await changePassword(await withPassword(site), OLD, NEW);
    expect([await statusOf(OLD), await statusOf(NEW)]).toEqual([401, 200]);
  });

  it("keeps the session over several changes, also back to an earlier password, but not over someone else's", async () => {
    const site = await siteOf();
    const ann = await withPassword(site);
    const bob = await withPassword(site, 'bob');
    for (const [current, password] of [
      [OLD, NEW],
      [NEW, NEWER],
      [NEWER, NEW],
    ]) {
      site.clock.advance(1000);
      expect((await changePassword(ann, current, password)).status).toBe(200);
    }
    site.clock.advance(2 * MINUTE);
    await sweepsPass();
    expect([await ann.factors(), await bob.factors()]).toEqual([1, 1]);
    await site.write('users', lines('ann bob'));
    expect(await ann.factors()).toBeUndefined();
  });

  it('shows the form again with a hint, and changes nothing', async () => {
    const site = await siteOf('plain', { branding: { title: 'Halvorsen Logistik' } });
    const [ann, other] = [await withPassword(site), await withPassword(site)];
    for (const [fields, status, hint] of [
      [{ current: 'wrong' }, 401, 'present password is wrong'],
      [{ current: '' }, 401, 'present password is wrong'],
      [{ confirm: NEWER }, 400, 'differ'],
      [{ password: 'short', confirm: 'short' }, 400, 'too short'],
      [{ password: OLD, confirm: OLD }, 400, 'your present password'],
      [{ password: 'Password1234', confirm: 'Password1234' }, 400, 'too common'],
      [{ password: 'HalvorsenLogistik1', confirm: 'HalvorsenLogistik1' }, 400, 'name of this site'],
      [{ csrf: '' }, 403, 'expired'],
    ]) {
      const page = await changePassword(ann, OLD, NEW, fields);
      expect([page.status, alertOn(page)]).toEqual([status, expect.stringContaining(hint)]);
      expect(page.text).toContain('name="current"');
      expect(page.text).not.toContain(NEW);
    }
    expect([usersOf(site), await other.factors()]).toEqual([FILES.plain, 1]);
    expect(JSON.stringify(site.log.lines)).not.toMatch(/walnut|secret|1234/);
  });

  it('counts a wrong present password like any guess', async () => {
    const site = await siteOf('plain', { throttle: { failures: 2 } });
    const ann = await withPassword(site);
    const statuses = [];
    for (const guess of ['a', 'b', OLD]) statuses.push((await changePassword(ann, guess, NEW)).status);
    expect([...statuses, await basicStatus(site, 'ann', OLD)]).toEqual([401, 401, 429, 429]);
  });

  it('is linked and served only with writable, and only for a session', async () => {
    const [open, closed] = [await siteOf(), await siteOf('plain', { backends: { b: plain('users') } })];
    const [ann, stuck] = [await withPassword(open), await withPassword(closed)];
    expect((await ann.get('/_gate/account')).text).toContain(`href="${PASSWORD_PAGE}"`);
    expect((await stuck.get('/_gate/account')).text).not.toContain(PASSWORD_PAGE);
    expect([(await stuck.get(PASSWORD_PAGE)).status, (await changePassword(stuck, OLD, NEW)).status]).toEqual([
      403, 403,
    ]);
    const { token } = await open.enrol('ann');
    const script = await new Visitor(open).post(
      PASSWORD_PAGE,
      { current: OLD, password: NEW, confirm: NEW },
      { authorization: `Bearer ${token}` },
    );
    expect([script.status, usersOf(open), usersOf(closed)]).toEqual([303, FILES.plain, FILES.plain]);
  });
});

describeWith(['oathtool'], 'a change of password by someone who has enrolled', () => {
  it('needs a session with the factor, keeps both, and ends half sign-ins', async () => {
    const site = await siteOf();
    const [ann, earlier] = [await withPassword(site), await withPassword(site)];
    const app = await ann.enrol();
    const half = await withPassword(site);
    for (const other of [earlier, half]) expect((await changePassword(other, OLD, NEW)).status).toBe(303);
    expect(usersOf(site)).toBe(FILES.plain);

    expect((await changePassword(ann, OLD, NEW)).status).toBe(200);
    await half.answer(app.next());
    expect([await ann.factors(), await half.factors()]).toEqual([2, undefined]);
    const later = await withPassword(site, 'ann', NEW);
    expect(await later.factors()).toBeUndefined();
    await later.answer(app.next());
    expect(await later.factors()).toBe(2);
  });
});
