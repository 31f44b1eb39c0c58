import { describe, expect, it } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { createState } from '../../src/state/open.ts';
import { DAY, describeOnEachStore } from '../accounts/sites.js';
import { AUTH, Browser, ORIGIN, onBothHosts, originSite, SHOP, WIKI } from '../portal/origin/support.js';
import { alertOn, rowsOn } from '../support/admin.js';
import { tempFolder } from '../support/files.js';
import { cookieOf, EXTERNAL, handOff } from '../support/tickets.js';
import { FILES, HASHED, linkOn, SHARING, sharePath, shareSite, tokenOf } from './share-site.js';

const ROUTES = [
  { host: 'wiki.test', auth: SHARING },
  { path: '/open', auth: 'none' },
  { path: '/closed', auth: { ticket: 't' } },
  { path: '/ops', auth: { ...SHARING, require: 'group=ops' } },
  { path: '/careful', auth: { ...SHARING, secondFactor: true } },
  { path: '/basic', auth: { method: 'basic', backend: 'b', shares: true } },
  { auth: { ...SHARING, tokens: true } },
];
const idsOn = ({ text }) => [...text.matchAll(/name="share" value="(\w+)"/g)].map(([, id]) => id);
const eventsOf = async (site) =>
  (await site.json('events'))
    .filter(({ kind }) => kind.startsWith('share-'))
    .map(({ kind, user, by }) => `${kind} ${user} ${by.type === 'person' ? by.user : by.type}`);

describe('/_gate/share', () => {
  it('needs a session and the token of its form, and makes nothing for a GET', async () => {
    const site = await shareSite({ routes: ROUTES });
    const { cookie, token } = await site.enrol('ann');
    await site.get(sharePath('/a')).accept('html').expect(307);
    await site.get(sharePath('/a')).auth(token, { type: 'bearer' }).expect(307);
    expect((await site.page(sharePath('/a'), cookie)).text).toContain('name="expires"');
    expect((await site.page('/_gate/share', cookie)).text).toContain('name="url"');
    expect((await site.tryShare('/a', cookie, { csrf: 'x'.repeat(43) })).status).toBe(403);
    expect(await site.listed('shares')).toEqual([]);
    await site.setRoutes([{ auth: { ticket: 't' } }]);
    expect((await site.page(sharePath('/a'), cookie)).status).toBe(404);
    expect(site.logged(/refused/).at(-1).detail).toContain('shares: true');
  });

  it('takes a path or a whole address, and spells it as a browser will', async () => {
    const site = await shareSite({ routes: ROUTES });
    for (const [url, start, end = ''] of [
      [`${site.url}/a`, `${site.url}/a?`],
      ['/x/../ä b|?q=ü', `${site.url}/%C3%A4%20b%7C?q=%C3%BC&`],
      ['/a#part?x', `${site.url}/a?`, '#part?x'],
      ['http://WIKI.test:80/a', 'http://wiki.test/a?'],
    ]) {
      const link = await site.share(url);
      expect(link).toBe(`${start}gate_share=${tokenOf(link)}${end}`);
      await site.open(link).set('Host', new URL(link).host).expect(200);
    }
    expect(linkOn(await site.post('/_gate/share', { url: '/b' }, 'ann'))).toContain('/b?');
  });

  it('refuses what could not be opened with a link, or not by its maker', async () => {
    const site = await shareSite({ routes: ROUTES });
    const foreign = [
      'https://other.test/a',
      '//other.test/a',
      '/\\other.test/a',
      'http://bob@wiki.test/',
      'javascript:a',
      'a',
    ];
    for (const [url, status, alert] of [
      ...foreign.map((url) => [url, 400, 'not an address of this site']),
      ...['/open', '/closed', '/basic'].map((url) => [url, 403, 'cannot be shared']),
      ...['/_gate/account', '/a?_method=DELETE', '/a?gate_share=x', '/a%00'].map((url) => [
        url,
        400,
        'cannot be shared',
      ]),
      [`/${'a'.repeat(2048)}`, 400, 'too long'],
      ['/ops', 403, 'may open yourself'],
    ]) {
      for (const page of [await site.page(sharePath(url), 'bob'), await site.tryShare(url, 'bob')])
        expect([page.status, alertOn(page)], url).toEqual([status, expect.stringContaining(alert)]);
    }
    expect((await site.page(sharePath('/careful'), 'bob')).headers.location).toContain('/_gate/second-factor');
    expect((await site.tryShare('/careful', 'bob')).status).toBe(401);
    expect(await site.listed('shares')).toEqual([]);
  });

  it("takes only a session of the route's own ticket", async () => {
    const tickets = { t: { login: 'b' }, partner: { ...EXTERNAL, cookie: 'partner' } };
    const site = await shareSite({ tickets });
    const partner = cookieOf(await site.page('/_gate/account', await handOff({ cookie: 'partner' })), 'partner');
    expect((await site.page(sharePath('/a'), partner)).headers.location).toContain('/_gate/login?ticket=t&');
    expect((await site.tryShare('/a', partner)).status).toBe(401);
  });

  it("leads to a ticket's origin, and makes a link there for the host that asked", async () => {
    const site = await originSite({
      routes: [{ host: ['wiki.one.test', 'shop.two.test'], auth: { ...AUTH, shares: true } }],
    });
    const [ann, stranger] = [await onBothHosts(site, 'ann'), new Browser(site)];
    const form = await ann.open(WIKI + sharePath('/a?b=1'));
    expect(new URL(form.address).origin).toBe(ORIGIN);
    const link = linkOn(await ann.submit(form, { expires: '1h' }));
    expect(link).toBe(`${WIKI}/a?b=1&gate_share=${tokenOf(link)}`);
    expect((await stranger.step(link)).body.headers['remote-shared-by']).toBe('ann');
    expect((await stranger.step(link.replace(WIKI, SHOP))).status).toBe(403);
    expect((await ann.open(ORIGIN + sharePath('https://other.test/a'))).status).toBe(400);
  });

  it('limits how long a link lasts, and how many one person has', async () => {
    const site = await shareSite({ state: tempFolder() });
    for (const expires of ['never', '91d', '0s', '-1h', 'soon', '1M'])
      expect(alertOn(await site.tryShare('/a', 'ann', { expires })), expires).toContain('expiry is not allowed');
    await site.share('/a');
    await site.share('/a', 'ann', { expires: '90d' });
    const lifetimes = (await site.json('shares', 'list')).map(
      ({ created, expires }) => new Date(expires) - new Date(created),
    );
    expect(lifetimes.sort((a, b) => a - b)).toEqual([DAY, 90 * DAY]);
    const state = await createState({ type: 'sqlite', folder: site.state }, site);
    const [share] = await state.shares.list('ann');
    for (let count = 2; count < 99; count++) await state.shares.add({ ...share, id: `copy${count}` });
    await state.close();
    await site.share('/the-hundredth');
    expect(alertOn(await site.tryShare('/a'))).toContain('100 links');
    await site.share('/a', 'bob');
  });
});

describeOnEachStore('share links', (newStore) => {
  it('are listed and revoked by their maker, and by nobody else', async () => {
    const site = await shareSite({ state: await newStore() });
    const [ann, bob] = [await site.share('/of-ann'), await site.share('/of-bob', 'bob')];
    const page = await site.page('/_gate/account', 'ann');
    expect([page.text.includes('/of-ann'), /of-bob|tgs_/.test(page.text)]).toEqual([true, false]);
    const [share] = idsOn(page);
    await site.post('/_gate/account', { share }, 'bob');
    await site.open(ann).expect(200);
    await site.post('/_gate/account', { share }, 'ann');
    expect([await site.status(ann), await site.status(bob)]).toEqual([403, 200]);
    await expect
      .poll(() => eventsOf(site))
      .toEqual(['share-revoked ann ann', 'share-created bob bob', 'share-created ann ann']);
  });

  it('are listed and revoked by an admin', async () => {
    const site = await shareSite({ state: await newStore() });
    const links = [await site.share('/one'), await site.share('/two', 'bob'), await site.share('/three', 'bob')];
    const statuses = () => Promise.all(links.map(site.status));
    expect((await site.page('/_gate/admin/shares', 'ann')).status).toBe(403);
    const page = await site.page('/_gate/admin/shares', 'cat');
    expect(rowsOn(page)).toEqual([
      ['ann', expect.stringContaining('/one')],
      ['bob', expect.stringContaining('/two')],
    ]);
    const [share] = idsOn(page);
    await site.post('/_gate/admin/person?user=bob', { share }, 'cat');
    expect(await statuses()).toEqual([200, 200, 200]);
    await site.post('/_gate/admin/person?user=ann', { share }, 'cat');
    expect(await statuses()).toEqual([403, 200, 200]);
    await site.post('/_gate/admin/person?user=bob', { action: 'end-shares' }, 'cat');
    expect(await statuses()).toEqual([403, 403, 403]);
    await expect.poll(() => eventsOf(site)).toContain('share-revoked ann cat');
  });

  it('are made, listed, explained and revoked by commands', async () => {
    const site = await shareSite({ state: await newStore(), routes: ROUTES });
    const links = [];
    for (const path of ['/ops?a=1', '/careful', '/basic']) {
      const { stdout } = await site.commandInProcess(
        'shares',
        'create',
        '--user',
        'ann',
        '--expires',
        '2h',
        site.url + path,
      );
      expect(stdout).toMatch(/^http:\S+gate_share=tgs_[\w-]{43}\n$/);
      links.push(stdout.trim());
    }
    expect(await site.json('explain', links[0])).toMatchObject({ verdict: 'admit', sharedBy: { user: 'ann' } });
    expect((await site.json('explain', links[0])).match.signIn).toContain('a share link');
    expect(await site.json('explain', '--method', 'PUT', links[0])).toMatchObject({ reason: 'share-scope' });
    const [first] = await site.json('shares', 'list');
    expect(first).toMatchObject({ user: 'ann', url: `${site.url}/ops?a=1`, lastUsed: null });
    expect(await Promise.all(links.map(site.status))).toEqual([200, 200, 200]);
    await site.commandInProcess('shares', 'revoke', '--id', first.id);
    await expect.poll(() => Promise.all(links.map(site.status))).toEqual([403, 200, 200]);
    expect(await site.json('explain', links[0])).toMatchObject({ reason: 'share-unknown' });
    expect((await eventsOf(site)).slice(0, 2)).toEqual(['share-revoked ann command', 'share-created ann command']);
  });
});

describe('shares create', () => {
  it('says why it makes no link', async () => {
    const site = await shareSite({ routes: ROUTES });
    await site.commandInProcess('users', 'disable', 'cat');
    for (const [words, message] of [
      ['ann /a', 'whole address'],
      ['ann http://a.test/closed', 'does not have shares: true'],
      ['ann http://a.test/open', 'is public'],
      ['ann http://a.test/_gate/admin', "gateway's own"],
      ['ann http://a.test/a --expires 91d', 'to 90d'],
      ['bob http://a.test/ops', 'require'],
      ['cat http://a.test/a', 'would not open'],
      ['dan http://a.test/a', 'no user dan'],
    ]) {
      const result = await site.commandInProcess('shares', 'create', '--user', ...words.split(' '));
      expect(result, words).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(message) });
    }
    expect(await site.listed('shares')).toEqual([]);
  });

  it("gives someone from an external page their latest session's groups", async () => {
    const site = await shareSite({ tickets: { t: EXTERNAL }, routes: [ROUTES[3]] });
    const create = () => site.commandInProcess('shares', 'create', '--user', 'ann', `${site.url}/ops`);
    expect((await create()).code).toBe(1);
    await site.page('/ops', await handOff({ groups: ['ops'] }));
    await site.open((await create()).stdout.trim()).expect(200);
  });
});

it.each([
  [[{ auth: SHARING }], []],
  [[{ auth: SHARING, methods: 'POST' }], ['shares-without-get']],
  [[{ auth: 'sharing', methods: 'POST' }, { auth: 'sharing' }], []],
  [[{ auth: { method: 'basic', backend: 'b', shares: true } }], ['shares-without-ticket']],
  [[{ auth: SHARING, requestHeaders: { 'Remote-Shared-By': 'x' } }], ['source-header']],
])('check finds in %j the warnings %j', (routes, codes) => {
  const config = {
    listen: '127.0.0.1:0',
    backends: HASHED.backends,
    tickets: { t: { login: 'b' } },
    policies: { sharing: SHARING },
    routes: routes.map((route) => ({ ...route, respond: 200 })),
  };
  expect(
    parseConfig(config, { baseDir: tempFolder({ ...FILES, ...HASHED.files }) }).warnings.map(({ code }) => code),
  ).toEqual(codes);
});
