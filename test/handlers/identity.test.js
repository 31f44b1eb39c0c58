import { statSync } from 'node:fs';
import { join } from 'node:path';
import { createLocalJWKSet, jwtVerify } from 'jose';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { as, BASIC, startSite } from '../support/gateway.js';

const identityIn = ({ rawHeaders }) =>
  rawHeaders.filter((_, at) => /^remote.|^x.forwarded.for/i.test(rawHeaders[at - (at % 2)]));

describe('identity headers', () => {
  const forged = {
    'Remote-User': 'root',
    remote_user: 'root',
    'REMOTE.GROUPS': 'root',
    'Remote-Name': 'root',
    'Remote-Source': 'root',
    Remote_Email: 'root',
    'Remote-Assertion': 'root',
    X_Forwarded_For: '192.0.2.1',
    Connection: 'close, Remote-User, X-Forwarded-For',
  };

  it("hold the gateway's values and no other, on public routes too", async () => {
    const site = await startSite([{ path: '/open', auth: 'none' }, { auth: BASIC }]);
    const address = ['x-forwarded-for', '127.0.0.1'];
    expect(identityIn((await site.send('/', as('bob', forged))).json())).toEqual([
      ...address,
      'Remote-User',
      'bob',
      'Remote-Source',
      'users',
    ]);
    expect(identityIn((await site.send('/open', { headers: forged })).json())).toEqual(address);
  });

  it('are UTF-8, and a comma in a group name separates nothing', async () => {
    const files = { 'users.txt': 'Тест:Тест-secret\n', groups: 'é: Тест\nx,admin: Тест\n' };
    const site = await startSite({ auth: BASIC }, { files });
    const { headers } = (await site.send('/', as('Тест'))).json();
    const text = (name) => Buffer.from(headers[name], 'latin1').toString();
    expect([text('remote-user'), text('remote-groups')]).toEqual(['Тест', 'é,x%2Cadmin']);
  });

  it('fit a small upstream for a user in 500 groups, and keep the groups that rules name', async () => {
    const groups = Array.from({ length: 500 }, (_, n) => `a-rather-long-group-name-${n}: ann\n`).join('');
    const auth = { ...BASIC, require: 'group=a-rather-long-group-name-499' };
    const site = await startSite({ auth, assertion: 'app' }, { files: { groups } });
    const { headers, rawHeaders } = (await site.send('/', as('ann'))).json();
    const sent = headers['remote-groups'].split(',');
    expect(rawHeaders.join(': ').length).toBeLessThan(6500);
    expect(sent).toContain('a-rather-long-group-name-499');
    expect(sent.length + Number(headers['remote-groups-omitted'])).toBe(500);
  });

  it("come with the application's own credentials, and with ours only on request", async () => {
    const site = await startSite([
      { path: '/open', auth: 'none' },
      { auth: BASIC, passAuthorization: true },
    ]);
    const own = { authorization: 'Bearer app', cookie: 'a=1; b=2' };
    expect((await site.send('/open', { headers: own })).json().headers).toMatchObject(own);
    expect((await site.send('/', as('ann'))).json().headers).toMatchObject(as('ann').headers);
  });
});

describe('the assertion', () => {
  const route = { auth: BASIC, assertion: 'app' };
  const tokenFrom = async (site, path, user) => (await site.send(path, as(user))).json().headers['remote-assertion'];
  async function verify(site, token, audience = 'app') {
    const keys = createLocalJWKSet((await request(site.url).get('/_gate/jwks.json')).body);
    const options = { audience, issuer: 'ticketgate', algorithms: ['ES256'], currentDate: new Date(site.clock()) };
    return (await jwtVerify(token, keys, options)).payload;
  }

  it('names the user and the audience of its own request, and is always fresh', async () => {
    const site = await startSite([{ ...route, path: '/other', assertion: 'other' }, route]);
    const first = await tokenFrom(site, '/', 'ann');
    expect(await verify(site, first)).toMatchObject({ sub: 'ann', groups: ['ops'] });
    expect(await verify(site, await tokenFrom(site, '/', 'bob'))).toMatchObject({ sub: 'bob' });
    expect(await verify(site, await tokenFrom(site, '/other', 'ann'), 'other')).toMatchObject({ aud: 'other' });
    site.clock.advance(121_000);
    await expect(verify(site, first)).rejects.toThrow(/exp/);
    expect(await verify(site, await tokenFrom(site, '/', 'ann'))).toMatchObject({ sub: 'ann' });
  });

  it('has a key that survives a restart and stays private', async () => {
    const before = await startSite(route);
    const token = await tokenFrom(before, '/', 'ann');
    await before.close();
    const after = await startSite(route, { dir: before.dir });
    expect(await verify(after, token)).toMatchObject({ sub: 'ann' });
    expect((await request(after.url).get('/_gate/jwks.json')).body.keys[0]).not.toHaveProperty('d');
    for (const path of ['state', 'state/state.db']) expect(statSync(join(after.dir, path)).mode & 0o077).toBe(0);
  });
});
