import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it, vi } from 'vitest';
import { parseConfig } from '../../../src/gateway/load-config.ts';
import { adminSite, namesOn, pageOf, rowsOn, SITE_ROUTE } from '../../support/admin.js';
import { tempFolder } from '../../support/files.js';
import { as } from '../../support/gateway.js';
import { startRenewingProvider } from '../../support/renewing-provider.js';
import { Visitor } from '../../support/second-factor.js';
import { EXTERNAL, handOff } from '../../support/tickets.js';

const PAGES = ['', '/invite', '/groups', '/sessions', '/tokens', '/routes', '/route?route=routes[0]', '/events']
  .map((page) => `/_gate/admin${page}`)
  .concat(['person', 'remove', 'reach'].map((page) => pageOf('bob', page)));
const POSTS = [
  [pageOf('bob'), { action: 'disable' }],
  [pageOf('bob', 'remove'), {}],
  ['/_gate/admin/invite', { user: 'eve' }],
];

async function statuses(visitor) {
  const found = new Set();
  for (const page of PAGES) found.add((await visitor.get(page)).status);
  return [...found];
}

describe('the way into the admin pages', () => {
  it('does not exist without admins', async () => {
    const site = await adminSite({ ticket: { admins: undefined } });
    const ann = await site.as('ann');
    expect(await statuses(ann)).toEqual([404]);
    expect((await ann.get('/_gate/account')).text).not.toContain('/_gate/admin');
  });

  it('opens for an admin, refuses others, and sends strangers to sign in', async () => {
    const site = await adminSite();
    const [ann, bob, before] = [await site.as('ann'), await site.as('bob'), site.read('staff')];
    expect(await statuses(ann)).toEqual([200]);
    expect(await statuses(bob)).toEqual([403]);
    expect((await new Visitor(site).get('/_gate/admin')).headers.location).toContain('/_gate/login');
    for (const [path, fields] of POSTS) {
      expect((await bob.post(path, fields)).status).toBe(403);
      expect((await new Visitor(site).post(path, fields)).status).toBe(303);
    }
    expect(site.read('staff')).toBe(before);
    expect((await ann.get('/_gate/account')).text).toContain('href="/_gate/admin"');
    expect((await bob.get('/_gate/account')).text).not.toContain('/_gate/admin');
  });

  it('offers to sign out on each page', async () => {
    const ann = await (await adminSite()).as('ann');
    for (const page of [...PAGES, pageOf('nobody')])
      expect((await ann.get(page)).text, page).toContain('href="/_gate/logout"');
  });

  it("opens for a provider's admin, whose changes need a recent sign-in there, and not for their namesake", async () => {
    const provider = await startRenewingProvider();
    provider.people.cat = { groups: ['admins'] };
    const site = await adminSite({ ticket: { oidc: { ...provider.oidc, name: 'corp', claims: { user: 'sub' } } } });
    const arrive = async (sub) =>
      new Visitor(site, await provider.signIn(site.url, sub, { query: { provider: 'corp' } }));
    const cat = await arrive('cat');
    expect(await statuses(await arrive('ann'))).toEqual([403]);
    expect(await statuses(await site.as('cat'))).toEqual([403]);
    await cat.post(pageOf('bob'), { action: 'disable' });
    expect(rowsOn(await cat.get('/_gate/admin/events?kind=disabled')).map((row) => row.slice(1))).toEqual([
      ['bob staff', 'Account disabled', 'cat (corp) 127.0.0.1'],
    ]);
    expect(namesOn(await cat.get('/_gate/admin/sessions'))).toEqual(['ann corp', 'cat corp', 'cat staff']);
    site.clock.advance(301_000);
    const confirm = (await cat.post(pageOf('bob'), { action: 'enable' })).headers.location;
    expect(confirm).toContain('/_gate/confirm');
    await cat.post(confirm, { password: 'cat-secret' });
    await cat.post(pageOf('bob'), { action: 'enable' });
    expect(rowsOn(await cat.get('/_gate/admin?q=bob'))[0][1]).toBe('Disabled');
  });

  it("takes neither an admin's password, nor their token, nor their half sign-in", async () => {
    const auth = { ticket: 'site', method: 'basic', backend: 'staff', override: 0, tokens: true };
    const site = await adminSite({ routes: [{ auth, respond: 200 }] });
    const ann = await site.as('ann');
    const [, token] = /id="token"[^>]*>(.*?)</.exec((await ann.post('/_gate/account', { create: 'token' })).text);
    for (const { headers } of [as('ann'), { headers: { authorization: `Bearer ${token}` } }]) {
      await request(site.url).get('/').set(headers).expect(200);
      await request(site.url).get('/_gate/admin').set(headers).accept('json').expect(401);
    }
    await ann.enrol();
    expect(await statuses(await site.as('ann'))).toEqual([307]);
  });

  it('closes as soon as the group file no longer names the admin', async () => {
    const site = await adminSite();
    const ann = await site.as('ann');
    expect((await ann.get('/_gate/admin')).status).toBe(200);
    writeFileSync(join(site.dir, 'staff-groups'), 'admins: bob\n');
    await vi.waitFor(async () => expect((await ann.get('/_gate/admin')).status).toBe(403), { timeout: 5000 });
  });

  it('changes nothing without the CSRF token, from another site, or on an old sign-in', async () => {
    const site = await adminSite();
    const [ann, before] = [await site.as('ann'), site.read('staff')];
    for (const [path, fields] of POSTS) {
      expect((await ann.post(path, { ...fields, csrf: 'x'.repeat(43) })).status).toBe(403);
      expect((await ann.post(path, fields, { origin: 'https://other.test' })).status).toBe(403);
    }
    expect((await ann.post(`${pageOf('bob')}&action=disable`, {})).status).toBe(400);
    site.clock.advance(301_000);
    expect((await ann.get(pageOf('bob'))).text).toContain('/_gate/confirm');
    let confirm;
    for (const [path, fields] of POSTS.toReversed()) {
      confirm = (await ann.post(path, fields)).headers.location;
      expect(confirm).toContain('/_gate/confirm');
    }
    expect(site.read('staff')).toBe(before);
    expect((await ann.post(confirm, { password: 'ann-secret' })).headers.location).toContain(pageOf('bob'));
    await ann.post(...POSTS[0]);
    expect(rowsOn(await ann.get('/_gate/admin?q=bob'))[0][1]).toBe('Disabled');
  });

  it('needs two factors where every route of the ticket does', async () => {
    const site = await adminSite({ routes: [{ auth: { ticket: 'site', secondFactor: true }, respond: 200 }] });
    const [ann, before] = [await site.as('ann'), site.read('staff')];
    expect((await ann.get('/_gate/admin')).headers.location).toContain('/_gate/second-factor');
    for (const post of POSTS) await ann.post(...post);
    expect(site.read('staff')).toBe(before);
    await ann.enrol();
    expect(await statuses(ann)).toEqual([200]);
  });

  it('refuses a session from before its admin enrolled', async () => {
    const site = await adminSite();
    const early = await site.as('ann');
    await (await site.as('ann')).enrol();
    expect((await early.get('/_gate/admin')).headers.location).toContain('/_gate/second-factor');
  });

  it("keeps an admin to their own ticket's sources and events", async () => {
    const site = await adminSite({
      tickets: { other: { login: 'guests', cookie: 'other', admins: 'user=gus|user=ann' } },
      routes: [{ path: '/other/', auth: { ticket: 'other', require: 'user=gus' }, respond: 200 }, SITE_ROUTE],
    });
    const [ann, gus] = [new Visitor(site), new Visitor(site)];
    await ann.password('ann', 'ann-secret', { ticket: 'site' });
    await gus.password('gus', 'gus-secret', { ticket: 'other' });
    expect(namesOn(await ann.get('/_gate/admin'))).toEqual(['ann', 'bob', 'cat']);
    expect(namesOn(await gus.get('/_gate/admin'))).toEqual(['bob', 'gus']);
    expect((await ann.get('/_gate/admin?ticket=other')).headers.location).toContain('/_gate/login');
    for (const page of [
      '',
      '/events',
      '/groups',
      '/sessions',
      '/routes',
      '/route?route=routes[0]',
      '?source=guests',
      '/events?source=guests',
    ])
      expect((await ann.get(`/_gate/admin${page}`)).text, page).not.toMatch(/gus|visitors/);
    expect(rowsOn(await gus.get('/_gate/admin/events')).map(([, account]) => account)).toEqual(['gus guests']);
    expect((await ann.get(pageOf('gus', 'reach', 'guests'))).status).toBe(404);
    expect((await ann.post(pageOf('gus', 'person', 'guests'), { action: 'disable' })).status).toBe(404);
    expect((await ann.post('/_gate/admin/invite', { source: 'guests', user: 'eve' })).status).toBe(400);
  });

  it("takes an external page's word on its own ticket alone", async () => {
    const site = await adminSite({ tickets: { page: { ...EXTERNAL, cookie: 'page' } } });
    const cookie = () => handOff({ cookie: 'page', groups: ['admins'] });
    expect((await new Visitor(site, await cookie()).get('/_gate/admin')).status).toBe(307);
    const own = await adminSite({ ticket: { ...EXTERNAL, login: undefined, cookie: 'page' } });
    const ann = new Visitor(own, await cookie());
    expect(rowsOn(await ann.get('/_gate/admin'))).toEqual([['ann', 'Active', '', 'admins']]);
    expect((await ann.post(pageOf('ann', 'person', 'site'), { action: 'disable' })).status).toBe(409);
  });
});

describe('check, on admins', () => {
  const oidc = (claims) => ({ issuer: 'https://id.example.test', clientId: 'gate', allow: 'anyone', claims });
  const load = (ticket) =>
    parseConfig(
      {
        listen: '127.0.0.1:0',
        backends: {
          staff: { type: 'htpasswd', file: 'staff' },
          corp: {
            type: 'ldap',
            url: 'ldaps://dc.example.test',
            activeDirectory: 'example.test',
            bindDn: 'gate@example.test',
            bindPassword: 'x',
          },
        },
        tickets: { site: ticket },
        routes: [SITE_ROUTE],
      },
      { baseDir: tempFolder({ staff: '' }) },
    );

  it.each([
    [{ login: 'staff', admins: 'group=admins|user=ann' }, []],
    [{ oidc: oidc(), admins: 'group=admins' }, []],
    [{ login: 'staff', admins: 'valid-user' }, ['admins-everyone']],
    [{ login: 'staff', admins: 'user=ann,bob' }, ['require-list']],
    [{ login: 'staff', oidc: oidc(), admins: 'group=admins' }, ['admins-namesake']],
    [{ login: 'staff', oidc: oidc(), admins: 'user=ann' }, ['admins-namesake']],
    [{ login: 'staff', oidc: oidc({ groups: false }), admins: 'group=admins' }, []],
    [{ login: 'staff', oidc: oidc({ user: 'email' }), admins: 'user=ann' }, []],
    [{ login: ['staff', 'corp'], admins: 'group=admins' }, ['admins-namesake']],
  ])('gives for %j the warnings %j', (ticket, codes) => {
    expect(
      load(ticket)
        .warnings.filter(({ key }) => key.endsWith('admins'))
        .map(({ code }) => code),
    ).toEqual(codes);
  });

  it.each([
    [{ login: ['staff', 'guests'] }, { login: 'guests' }, true, ['tickets.site.admins']],
    [{ login: 'guests', oidc: oidc() }, { login: 'guests' }, true, ['tickets.site.admins']],
    [{ login: ['staff', 'guests'] }, { login: 'guests' }, false, []],
    [{ login: ['staff', 'guests'] }, { login: 'guests', admins: undefined }, true, []],
    [{ login: 'guests' }, { login: 'guests' }, true, []],
    [{ login: 'staff' }, { login: 'guests' }, true, []],
  ])('tells whether the admins of another ticket can take over: %j, %j, writable %j', (site, other, writable, keys) => {
    const admins = 'group=admins';
    const config = {
      listen: '127.0.0.1:0',
      backends: { staff: { type: 'htpasswd', file: 'staff' }, guests: { type: 'htpasswd', file: 'guests', writable } },
      tickets: { site: { admins, ...site }, other: { admins, cookie: 'other', ...other } },
      routes: [SITE_ROUTE],
    };
    const { warnings } = parseConfig(config, { baseDir: tempFolder({ staff: '', guests: '' }) });
    expect(warnings.filter(({ code }) => code === 'admins-overlap').map(({ key }) => key)).toEqual(keys);
  });

  it('refuses what require would', () => {
    expect(() => load({ login: 'staff', admins: 'ann' })).toThrow(/admins.*cannot read "ann"/);
  });

  it("keeps a provider's groups that admins names, and compares a directory's by its rules", () => {
    const ticketOf = (ticket) => load({ ...ticket, admins: 'group=Admins' }).config.tickets.get('site');
    expect([...ticketOf({ oidc: oidc() }).oidc[0].namedGroups]).toEqual(['Admins']);
    expect(ticketOf({ login: 'corp' }).admins.directory.groupNames).toEqual(['admins']);
  });
});
