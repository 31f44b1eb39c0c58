import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { idOf, listedIds, pastebin } from '../pastebin/pastebin.js';
import { startUpstream } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { EXTERNAL } from '../support/tickets.js';
import { lines, openSite, plain } from './sites.js';

const NAMESAKES = {
  files: { staff: lines('ann bob', 'staff'), guests: lines('ann cat', 'guests') },
  backends: { staff: plain('staff'), guests: plain('guests') },
  tickets: { t: { login: 'staff' } },
};
const basic = (backend) => ({ method: 'basic', backend, realm: 'Test' });
const sourceIn = ({ body: { headers } }) => [headers['remote-source'], decodeJwt(headers['remote-assertion']).src];

describe('an application is told the source', () => {
  it("by the backend's name, or its id", async () => {
    const { url: proxy } = await startUpstream();
    const routes = ['staff', 'guests'].map((name) => ({
      path: `/${name}`,
      auth: basic(name),
      proxy,
      assertion: 'app',
    }));
    const site = await openSite({ ...NAMESAKES, routes });
    const told = async (name) => sourceIn(await site.get(`/${name}`).auth('ann', `ann-${name}`));
    expect([await told('staff'), await told('guests')]).toEqual([
      ['staff', 'staff'],
      ['guests', 'guests'],
    ]);
    await site.reload({ backends: { ...NAMESAKES.backends, staff: plain('staff', { id: 'employees' }) } });
    expect(await told('staff')).toEqual(['employees', 'employees']);
  });

  it.each([
    ['a backend', { login: 'staff' }, (site) => site.enrol('ann', 'ann-staff'), 'staff'],
    ['an external page', EXTERNAL, (site) => site.enrolByHandOff(), 't'],
  ])('of a session and of a token from %s', async (_, t, enrol, source) => {
    const { url: proxy } = await startUpstream();
    const routes = [{ auth: { ticket: 't', tokens: true }, proxy, assertion: 'app' }];
    const site = await openSite({ ...NAMESAKES, tickets: { t }, routes });
    const { cookie, token } = await enrol(site);
    const answers = [await site.get().set('Cookie', cookie), await site.get().auth(token, { type: 'bearer' })];
    expect(answers.flatMap(sourceIn)).toEqual([source, source, source, source]);
  });

  it('through forward-auth, where a client cannot send its own', async () => {
    const site = await openSite({ ...NAMESAKES, trustedProxies: '127.0.0.1', routes: [{ auth: basic('guests') }] });
    const ask = () =>
      site
        .get('/_gate/verify')
        .auth('ann', 'ann-guests')
        .set({ 'X-Forwarded-Method': 'GET', 'X-Forwarded-Proto': 'https' })
        .set({ 'X-Forwarded-Host': 'app.test', 'X-Forwarded-Uri': '/' });
    await ask().expect(200).expect('Remote-Source', 'guests');
    await ask().set('Remote_Source', 'staff').expect(403);
  });
});

it.each(['Remote-Source', 'remote_source', 'REMOTE.SOURCE'])("a client's %s reaches no handler", async (name) => {
  const { url: proxy } = await startUpstream();
  const script = '#!/bin/sh\nprintf "Content-Type: text/plain\\r\\n\\r\\n"\nenv\n';
  const site = await openSite({ ...NAMESAKES, files: { ...NAMESAKES.files, 'cgi/env': script } });
  chmodSync(join(site.dir, 'cgi/env'), 0o755);
  const handlers = { proxy: { proxy }, cgi: { cgi: 'cgi', stripPrefix: true } };
  const routes = Object.entries(handlers).flatMap(([kind, handler]) => [
    { path: `/open/${kind}/`, auth: 'none', ...handler },
    { path: `/closed/${kind}/`, auth: basic('guests'), ...handler },
  ]);
  await site.reload({ routes });
  for (const { path, auth } of routes) {
    const { text } = await site.get(`${path}env`).auth('ann', 'ann-guests').set(name, 'forged').expect(200);
    expect([text.includes('forged'), /remote.source\W+guests/i.test(text)], path).toEqual([false, auth !== 'none']);
  }
});

it.each(['headers', 'assertions'])("the pastebin keeps a paste from its author's namesake, by %s", async (way) => {
  const listen = `127.0.0.1:${await freePort()}`;
  const identity =
    way === 'headers' ? { trustHeaders: true } : { jwks: `http://${listen}/_gate/jwks.json`, audience: 'pastebin' };
  const { url: proxy } = await pastebin({ identity });
  const routes = ['staff', 'guests'].map((name) => ({
    host: `${name}.test`,
    auth: basic(name),
    proxy,
    assertion: 'pastebin',
  }));
  const site = await openSite({ ...NAMESAKES, listen, routes });
  const as = (name, call) => call.set('Host', `${name}.test`).auth('ann', `ann-${name}`);
  const id = idOf(await as('staff', site.post('/raw')).type('text').send('private').expect(201));
  const lists = async () => [
    listedIds(await as('staff', site.get('/my_pastes'))),
    listedIds(await as('guests', site.get('/my_pastes'))),
  ];
  await as('guests', site.post('/delete_paste')).type('form').send({ id }).expect(403);
  expect(await lists()).toEqual([[id], []]);
  await as('staff', site.post('/delete_paste')).type('form').send({ id }).expect(303);
  expect(await lists()).toEqual([[], []]);
});

describe('check', () => {
  const routes = [{ auth: basic(['staff', 'guests']), respond: 200 }];

  it('warns of a name that two files have, and still accepts the configuration', async () => {
    const { code, stderr } = await (await openSite({ ...NAMESAKES, routes })).command('check');
    expect(code).toBe(0);
    expect(stderr).toMatch(/warning.*staff and guests both have "ann"\./);
  });

  it.each([
    ['files with different names', { files: { staff: lines('ann'), guests: lines('bob') } }],
    ['two backends that read one file', { backends: { staff: plain('staff'), guests: plain('./staff') } }],
  ])('does not warn of %s', async (_, changes) => {
    const { code, stderr } = await (await openSite({ ...NAMESAKES, routes, ...changes })).command('check');
    expect([code, stderr.includes('both have')]).toEqual([0, false]);
  });
});
