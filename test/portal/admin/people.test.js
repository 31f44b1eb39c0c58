import request from 'supertest';
import { describe, expect, it } from 'vitest';
import {
  adminSite,
  alertOn,
  GUESTS,
  linkOn,
  namesOn,
  nextOn,
  pageOf,
  passwordFile,
  rowsOn,
  STAFF,
} from '../../support/admin.js';
import { Visitor } from '../../support/second-factor.js';
import { startSmtp } from '../../support/smtp.js';

const PASSWORD = 'plum kettle orbit 47';
const INVITE = '/_gate/admin/invite';
const TWO_ADMINS = { 'staff-groups': 'admins: ann bob\n' };

async function start(options) {
  const site = await adminSite(options);
  return { site, ann: await site.as('ann') };
}

async function redeem(site, link) {
  const url = new URL(link, site.url);
  const fields = { token: url.searchParams.get('token'), password: PASSWORD, confirm: PASSWORD };
  await new Visitor(site).post(url.pathname + url.search, fields);
}

async function signsIn(site, user, password) {
  const visitor = new Visitor(site);
  await visitor.password(user, password);
  return (await visitor.get('/')).status === 200;
}

const valuesOn = ({ text }, name) =>
  [...text.matchAll(new RegExp(`name="${name}" value="(.*?)"`, 'g'))].map(([, id]) => id);

describe('the lists of the admin pages', () => {
  it('search and page through people, groups and members', async () => {
    const many = Array.from({ length: 120 }, (_, at) => `user${100 + at}`);
    const groups = `admins: ann\nmany: ${many.slice(0, 60).join(' ')}\n${many.map((user) => `of-${user}: ${user}\n`).join('')}`;
    const { ann } = await start({ files: { staff: passwordFile(...many, 'ann', '<b>'), 'staff-groups': groups } });
    async function everyPage(path) {
      const page = await ann.get(path);
      expect(page.text).not.toContain('<b>');
      return [...rowsOn(page), ...(nextOn(page) ? await everyPage(nextOn(page)) : [])];
    }
    const names = async (path) => (await everyPage(path)).map(([name]) => name);
    expect(await names('/_gate/admin')).toEqual(['&lt;b&gt;', 'ann', ...many]);
    expect(await names('/_gate/admin?q=USER1')).toEqual(many.slice(0, 100));
    expect(await names('/_gate/admin?group=many')).toEqual(many.slice(0, 60));
    const all = await everyPage('/_gate/admin/groups');
    expect(all).toHaveLength(122);
    expect(all.slice(0, 2)).toEqual([
      ['admins Admins', 'staff', 'Members: 1'],
      ['many', 'staff', 'Members: 60'],
    ]);
    expect(await names('/_gate/admin/groups?q=MAN')).toEqual(['many']);
    for (const page of ['', '/groups', '/routes', '/events'])
      expect((await ann.get(`/_gate/admin${page}?after=-1%00&q=(&kind=constructor`)).status).toBe(200);
  });

  it('show who has sessions and tokens, and end one from there', async () => {
    const { site, ann } = await start();
    const bob = await site.as('bob');
    for (let count = 0; count < 6; count++) await bob.post('/_gate/account', { create: 'token', name: `<b>${count}` });
    const [sessions, tokens] = [await ann.get('/_gate/admin/sessions'), await ann.get('/_gate/admin/tokens')];
    expect([namesOn(sessions), namesOn(tokens)]).toEqual([['ann', 'bob'], ['bob']]);
    expect(namesOn(await ann.get('/_gate/admin/sessions?q=BO'))).toEqual(['bob']);
    expect(tokens.text).not.toContain('<b>');
    expect(valuesOn(tokens, 'token')).toHaveLength(5);
    expect(tokens.text).toContain('Older ones that are not shown: 1');
    expect(sessions.text).toContain(`action="${pageOf('bob').replace('&', '&amp;')}"`);
    await ann.post(pageOf('bob'), { session: valuesOn(sessions, 'session')[0] });
    expect(namesOn(await ann.get('/_gate/admin/sessions'))).toEqual(['ann']);
  });

  it('filter and page through events', async () => {
    const { site, ann } = await start();
    await site.as('bob');
    for (let count = 0; count < 51; count++) await ann.post(pageOf('cat'), { action: 'set', name: `Cat ${count}` });
    const events = (query) => ann.get(`/_gate/admin/events?${query}`);
    expect(rowsOn(await events('kind=signed-in')).map(([, account]) => account)).toEqual(['bob staff', 'ann staff']);
    const first = await events('user=cat');
    expect(rowsOn(first)).toHaveLength(50);
    expect(rowsOn(await ann.get(nextOn(first))).map((row) => row.slice(1))).toEqual([
      ['cat staff', 'Account changed name=Cat 0', 'ann 127.0.0.1'],
    ]);
  });
});

describe("a person's admin page", () => {
  it('invites with a link that is shown once, and that no header of the request shapes', async () => {
    const { site, ann } = await start({ ticket: { origin: 'https://sign-in.example.test' } });
    const fields = { user: 'dan', name: 'Dan Roe', email: 'dan@example.test', groups: 'ops, wiki' };
    const link = linkOn(await ann.post(INVITE, fields, { host: 'other.test' }));
    expect(link).toMatch(/^https:\/\/sign-in\.example\.test\/_gate\/welcome\?token=/);
    expect(rowsOn(await ann.get('/_gate/admin?q=roe'))).toEqual([
      ['dan', 'Invited', 'Dan Roe dan@example.test', 'ops wiki'],
    ]);
    expect((await ann.get(pageOf('dan'))).text).not.toContain('welcome');
    await redeem(site, link);
    expect(await signsIn(site, 'dan', PASSWORD)).toBe(true);
  });

  it('mails an invitation and a reset link, and keeps both out of the events', async () => {
    const smtp = await startSmtp();
    const { site, ann } = await start({ mail: smtp.mail, ticket: { origin: 'https://sign-in.example.test' } });
    for (const [path, fields] of [
      [INVITE, { user: 'dan', email: 'dan@example.test' }],
      [pageOf('dan'), { action: 'reset' }],
    ]) {
      const page = await ann.post(path, fields, { host: 'other.test' });
      expect(page.text).toContain('The link is being mailed to dan@example.test.');
      const link = linkOn(page);
      await expect.poll(() => smtp.mails.find((mail) => mail.link === link)?.to).toEqual(['dan@example.test']);
      expect((await ann.get('/_gate/admin/events')).text).not.toContain(new URL(link).searchParams.get('token'));
      await redeem(site, link);
      expect(await signsIn(site, 'dan', PASSWORD)).toBe(true);
    }
  });

  it.each([
    [{ user: 'bob' }, 'This user name is taken.'],
    [{ user: 'a:b' }, /character/],
    [{ user: 'dan', email: 'dan' }, 'That is not an e-mail address.'],
  ])('shows the invitation %j again, with the cause', async (fields, cause) => {
    const { site, ann } = await start();
    const before = site.read('staff');
    const page = await ann.post(INVITE, fields);
    expect([page.status, valuesOn(page, 'user'), site.read('staff')]).toEqual([400, [fields.user], before]);
    expect(alertOn(page)).toMatch(cause);
  });

  it('changes details, and leaves groups alone that the form did not touch', async () => {
    const { ann } = await start();
    await ann.post(pageOf('bob'), { action: 'set', groups: 'wiki', groupsBefore: 'ops' });
    await ann.post(pageOf('bob'), {
      action: 'set',
      groups: 'ops',
      groupsBefore: 'ops',
      name: 'Bob',
      email: 'b@example.test',
    });
    expect(rowsOn(await ann.get('/_gate/admin?q=bob'))).toEqual([['bob', 'Active', 'Bob b@example.test', 'wiki']]);
  });

  it('disables, enables, resets the password and the factors, and removes', async () => {
    const { site, ann } = await start();
    const bob = await site.as('bob');
    await ann.post(pageOf('bob'), { action: 'disable' });
    expect([(await bob.get('/')).status, await signsIn(site, 'bob')]).toEqual([307, false]);
    await ann.post(pageOf('bob'), { action: 'enable' });
    await (await site.as('bob')).enrol();
    await redeem(site, linkOn(await ann.post(pageOf('bob'), { action: 'reset' })));
    expect(await signsIn(site, 'bob', PASSWORD)).toBe(false);
    await ann.post(pageOf('bob'), { action: 'reset-factors' });
    expect(await signsIn(site, 'bob', PASSWORD)).toBe(true);
    expect((await ann.get(pageOf('bob', 'remove'))).text).toContain('Remove bob?');
    expect(site.read('staff')).toContain('bob');
    await ann.post(pageOf('bob', 'remove'), {});
    expect(site.read('staff') + site.read('staff-groups')).not.toContain('bob');
    expect((await ann.get(pageOf('bob'))).status).toBe(404);
  });

  it("ends one session or token or all, and never another person's", async () => {
    const { site, ann } = await start();
    const [browsers, tokens] = [[], []];
    for (let count = 0; count < 3; count++) {
      site.clock.advance(1000);
      browsers.unshift(await site.as('bob'));
      tokens.unshift(
        /id="token"[^>]*>(.*?)</.exec((await browsers[0].post('/_gate/account', { create: 'token' })).text)[1],
      );
    }
    const working = () =>
      Promise.all([
        ...browsers.map(async (bob) => (await bob.get('/')).status === 200),
        ...tokens.map(
          async (token) => (await request(site.url).get('/').auth(token, { type: 'bearer' })).status === 200,
        ),
      ]);
    const page = await ann.get(pageOf('bob'));
    const [[session], [token]] = [valuesOn(page, 'session'), valuesOn(page, 'token')];
    for (const fields of [{ session }, { token }]) await ann.post(pageOf('cat'), fields);
    expect(await working()).not.toContain(false);
    for (const fields of [{ session }, { token }]) await ann.post(pageOf('bob'), fields);
    expect(await working()).toEqual([false, true, true, false, true, true]);
    for (const action of ['end-sessions', 'end-tokens']) await ann.post(pageOf('bob'), { action });
    expect(await working()).not.toContain(true);
  });

  it('changes no file without writable, and says why', async () => {
    const { site, ann } = await start({ backends: { staff: { ...STAFF, writable: false } } });
    const before = site.read('staff') + site.read('staff-groups');
    for (const path of ['/_gate/admin', INVITE, pageOf('bob'), pageOf('bob', 'remove')]) {
      const { text } = await ann.get(path);
      expect(text).toContain('writable: true');
      expect(text).not.toMatch(/name="groups"|value="reset"|admin\/remove|admin\/invite/);
    }
    const posts = [
      [INVITE, { user: 'dan' }],
      [pageOf('bob'), { action: 'set', groups: 'admins' }],
      [pageOf('bob'), { action: 'reset' }],
      [pageOf('bob', 'remove'), {}],
    ];
    for (const post of posts) expect(alertOn(await ann.post(...post))).toContain('writable');
    await ann.post(pageOf('bob'), { action: 'disable' });
    expect(await signsIn(site, 'bob')).toBe(false);
    expect(site.read('staff') + site.read('staff-groups')).toBe(before);
  });
});

const WAYS_OUT = {
  disabling: (user) => [pageOf(user), { action: 'disable' }],
  removing: (user) => [pageOf(user, 'remove'), {}],
  'changing groups': (user) => [pageOf(user), { action: 'set', groups: 'ops' }],
};

describe.each(Object.entries(WAYS_OUT))('the last admin, by %s,', (_, postFor) => {
  it('cannot lock themselves out, and admins who are disabled, invited, shadowed or gone do not count', async () => {
    const files = { 'staff-groups': 'admins: ann cat gone\n', 'guest-groups': 'admins: bob\n' };
    const { ann } = await start({ ticket: { login: ['staff', 'guests'] }, files });
    await ann.post(pageOf('cat'), { action: 'disable' });
    expect(linkOn(await ann.post(INVITE, { source: 'staff', user: 'dan', groups: 'admins' }))).toBeDefined();
    const page = await ann.post(...postFor('ann'));
    expect([page.status, alertOn(page)]).toEqual([409, expect.stringContaining('last admin')]);
    expect((await ann.get('/_gate/admin')).status).toBe(200);

    await ann.post(pageOf('cat'), { action: 'enable' });
    expect((await ann.post(...postFor('ann'))).status).toBe(303);
    expect((await ann.get('/_gate/admin')).status).not.toBe(200);
  });

  it.each([
    ['each other', 'one process', ['bob', 'ann']],
    ['each other', 'two processes', ['bob', 'ann']],
    ['themselves', 'two processes', ['ann', 'bob']],
  ])('stays when two admins shut out %s at once, in %s', async (_whom, where, targets) => {
    const { site, ann } = await start({ files: TWO_ADMINS });
    const other = where === 'one process' ? site : await adminSite({ dir: site.dir, clock: site.clock });
    const admins = [ann, await other.as('bob')];
    const answers = await Promise.all(admins.map((admin, at) => admin.post(...postFor(targets[at]))));
    const made = answers.filter(({ headers }) => headers.location?.includes('done='));
    expect(made.length).toBeLessThan(2);
    const fresh = await adminSite({ dir: site.dir, clock: site.clock });
    const left = await Promise.all(admins.map(async (admin) => (await admin.copy(fresh).get('/_gate/admin')).status));
    expect(left.filter((status) => status === 200)).toHaveLength(2 - made.length);
  });
});

it('keeps the last admin from inviting a namesake into an earlier backend', async () => {
  const site = await adminSite({ ticket: { login: ['staff', 'guests'], admins: 'group=visitors' } });
  const gus = await site.as('gus');
  expect((await gus.post(INVITE, { source: 'staff', user: 'gus' })).status).toBe(409);
  expect(namesOn(await gus.get('/_gate/admin?q=gus'))).toEqual(['gus guests']);
});

it('keeps the last admin from leaving the group through a namesake with the same group file', async () => {
  const site = await adminSite({
    backends: { staff: STAFF, guests: { ...GUESTS, groupFile: STAFF.groupFile } },
    ticket: { login: ['staff', 'guests'], admins: 'group=ops' },
    files: { 'staff-groups': 'ops: bob\n' },
  });
  const bob = await site.as('bob');
  expect((await bob.post(pageOf('bob', 'person', 'guests'), { action: 'set', groups: '' })).status).toBe(409);
});
