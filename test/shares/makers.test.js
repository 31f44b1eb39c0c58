import { expect, it, onTestFinished } from 'vitest';
import { DAY, describeOnEachStore, MINUTE, SECOND } from '../accounts/sites.js';
import { passwordFile } from '../support/admin.js';
import { describeWith } from '../support/programs.js';
import { startRedis } from '../support/redis.js';
import { startRenewingProvider } from '../support/renewing-provider.js';
import { PEOPLE, READER, startSlapd } from '../support/slapd.js';
import { cookieOf, EXTERNAL, handOff } from '../support/tickets.js';
import { HASHED, SHARING, shareSite } from './share-site.js';

const FOR_OPS = [{ auth: { ...SHARING, require: 'group=ops' } }];

describeOnEachStore('a share link', (newStore) => {
  const start = async (keys) => shareSite({ state: await newStore(), ...keys });

  it('outlasts the session, a restart and a new password, until it expires', async () => {
    const site = await start(HASHED);
    const link = await site.share('/a', 'ann', { expires: '7d' });
    await site.commandInProcess('sessions', 'revoke', '--user', 'ann');
    await site.write('users', passwordFile('new', 'bob', 'cat').replace('new:', 'ann:'));
    await site.open(link).expect(200);
    await site.close();
    const next = await shareSite({ ...HASHED, dir: site.dir, state: site.state });
    const status = async () => (await next.open(link).set('Host', new URL(link).host)).status;
    next.clock.advance(7 * DAY - MINUTE);
    expect(await status()).toBe(200);
    next.clock.advance(MINUTE);
    expect(await status()).toBe(403);
  });

  it("follows its maker's groups", async () => {
    const site = await start({ routes: FOR_OPS });
    const link = await site.share('/a');
    await site.open(link).expect(200);
    await site.write('groups', 'ops: bob\n');
    await site.open(link).expect(403);
    await site.write('groups', 'ops: ann\n');
    await site.open(link).expect(200);
  });

  it('stops when its maker vanishes, and does not pass to the next holder of the name', async () => {
    const site = await start(HASHED);
    const link = await site.share('/a');
    await site.write('users', passwordFile('bob', 'cat'));
    await site.open(link).expect(403);
    await site.write('users', passwordFile('bob', 'cat', 'other').replace('other:', 'ann:'));
    await site.open(link).expect(403);
  });

  it.each(['disable', 'remove'])('ends for good with users %s', async (command) => {
    const site = await start(command === 'remove' ? HASHED : {});
    const [ann, bob] = [await site.share('/a'), await site.share('/a', 'bob')];
    await site.open(ann).expect(200);
    expect((await site.commandInProcess('users', command, 'ann')).code).toBe(0);
    await expect.poll(() => site.status(ann)).toBe(403);
    expect(await site.listed('shares')).toEqual(['bob']);
    await site.open(bob).expect(200);
  });

  it("has the factors of its session, and loses a group that an external page's next hand-off lacks", async () => {
    const tickets = { t: { ...EXTERNAL, secondFactor: { amr: 'otp' } } };
    const site = await start({ tickets, routes: FOR_OPS });
    const signIn = async (claims) => {
      // A new Redis takes no hand-off for half a minute.
      site.clock.advance(MINUTE);
      return cookieOf(await site.get('/_gate/account').set('Cookie', await handOff({ ...claims, now: site.clock() })));
    };
    const weak = await site.share('/a', await signIn({ groups: ['ops', 'dev'] }));
    const strong = await site.share('/a', await signIn({ groups: ['ops', 'dev'], amr: ['otp'] }));
    await site.setRoutes([{ auth: { ...FOR_OPS[0].auth, secondFactor: true } }]);
    expect([await site.status(weak), await site.status(strong)]).toEqual([403, 200]);
    await signIn({ groups: ['ops'] });
    await site.open(strong).expect(200);
    await signIn({ groups: [] });
    await site.open(strong).expect(403);
  });

  it("follows a provider's word on its maker", async () => {
    const provider = await startRenewingProvider();
    const tickets = { t: { oidc: { ...provider.oidc, recheck: '1m' } } };
    const site = await start({ tickets, routes: [{ auth: { ...SHARING, require: 'group=staff' } }] });
    const [ann, bob] = [await provider.signIn(site.url, 'ann'), await provider.signIn(site.url, 'bob')];
    const links = [await site.share('/a', ann), await site.share('/a', bob)];
    const statuses = () => Promise.all(links.map(site.status));
    expect(await statuses()).toEqual([200, 200]);
    provider.people.ann.groups = ['other'];
    await provider.signIn(site.url, 'ann');
    expect(await statuses()).toEqual([403, 200]);
    delete provider.people.bob;
    site.clock.advance(MINUTE);
    await site.get('/a').set('Cookie', bob).expect(307);
    expect(await statuses()).toEqual([403, 403]);
  });
});

describeWith(['slapd'], 'a share link of someone in a directory', () => {
  it('ends with the entry, and gets 503 while the directory is down', async () => {
    const slapd = await startSlapd();
    onTestFinished(slapd.close);
    const site = await shareSite({ backends: { b: slapd.backend(READER) }, tickets: { t: { login: 'b' } } });
    const links = [];
    for (const [user, password] of Object.entries({ ann: 'ann sample', agent007: 'secret' }))
      links.push(await site.share('/a', await site.signIn(user, password)));
    await slapd.remove(`uid=ann,${PEOPLE}`);
    site.clock.advance(10 * MINUTE);
    expect([await site.status(links[0]), await site.status(links[1])]).toEqual([403, 200]);
    await slapd.stop();
    site.clock.advance(10 * MINUTE);
    await site.open(links[1]).expect(503);
  });
});

describeWith(['redis-server'], 'a share link in Redis', () => {
  it('gets 503 while Redis is down', async () => {
    const redis = await startRedis();
    onTestFinished(redis.close);
    const site = await shareSite({ state: redis.url });
    const link = await site.share('/a');
    await site.open(link).expect(200);
    await redis.stop();
    site.clock.advance(SECOND);
    await site.open(link).expect(503);
  });
});
