import { join } from 'node:path';
import request from 'supertest';
import { expect, it } from 'vitest';
import { keepAliveAgent } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { holdInShell, watch } from '../support/sqlite-shell.js';
import { cookieOf, FORM } from '../support/tickets.js';
import { ADMITTED, describeOnEachStore, lines, MINUTE, openSite, plain, REFUSED, sweepsPass } from './sites.js';

const files = { users: lines('ann bob') };

describeOnEachStore('the sessions of one account', (newStore) => {
  const statusesOf = (site, cookies) =>
    Promise.all(cookies.map(async (cookie) => (await site.get().set('Cookie', cookie)).status));

  it('are at most 1,000, and the oldest ends', async () => {
    const site = await openSite({ state: await newStore(), files });
    const bob = await site.signIn('bob');
    // One form and one connection serve all of these sign-ins, which makes each several times cheaper.
    const csrf = cookieOf(await site.get('/_gate/login'), 'ticketgate.csrf');
    const body = `csrf=${csrf.split('=')[1]}&username=ann&password=ann-secret`;
    const agent = keepAliveAgent();
    const cookies = [];
    while (cookies.length < 1002) {
      cookies.push(
        cookieOf(await request(site.url).post('/_gate/login').agent(agent).set(FORM).set('Cookie', csrf).send(body)),
      );
      site.clock.advance(1);
    }
    expect(await statusesOf(site, [...cookies.slice(0, 3), cookies.at(-1), bob])).toEqual([401, 401, 200, 200, 200]);
    expect(await site.listed('sessions')).toHaveLength(1001);
  }, 180_000);

  it("are limited by maxSessions, which does not count a namesake's", async () => {
    const site = await openSite({
      state: await newStore(),
      maxSessions: 2,
      files: { ...files, guests: lines('ann', 'guest') },
    });
    const other = await openSite({
      dir: site.dir,
      name: 'other.json',
      state: site.state,
      backends: { b: plain('guests') },
    });
    const guest = await other.signIn('ann', 'ann-guest');
    const cookies = [];
    while (cookies.length < 3) {
      cookies.push(await site.signIn('ann'));
      site.clock.advance(1);
    }
    expect([await statusesOf(site, cookies), await statusesOf(other, [guest])]).toEqual([[401, 200, 200], [200]]);
  });
});

describeWith(['sqlite3'], 'while another program holds the write lock of state.db', () => {
  it('only a sign-in waits, whatever the gateway has to write', async () => {
    const routes = [
      { path: '/open', auth: 'none', respond: 200 },
      { auth: { ticket: 't', tokens: true }, respond: 200 },
    ];
    const site = await openSite({ files: { users: lines('ann bob cat') }, routes });
    const [ann, bob] = [await site.enrol('ann'), await site.enrol('bob')];
    const release = await holdInShell(join(site.dir, 'state/state.db'));
    // These give it a token's use, a missing user and a changed file to write down.
    site.clock.advance(2 * MINUTE);
    await site.write('users', lines('ann cat'));
    await site.reload();
    const signingIn = watch(site.signIn('cat'));
    await sweepsPass();
    await site.get('/open').expect(200);
    await site.get('/_gate/account').set('Cookie', ann.cookie).expect(200);
    expect([await site.statuses(ann), await site.statuses(bob)]).toEqual([ADMITTED, REFUSED]);
    expect(signingIn.settled).toBe(false);
    await release();
    await site
      .get()
      .set('Cookie', await signingIn.promise)
      .expect(200);
  });
});
