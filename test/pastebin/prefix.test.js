import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { signIn } from '../support/tickets.js';
import { behindGateway, HTML, idOf, pastebin } from './pastebin.js';

const addressesIn = (page) => [...page.matchAll(/ (?:href|src|action)="([^"#]+)"/g)].map(([, address]) => address);

describe.each([
  ['passes the prefix on', {}],
  ['strips the prefix', { stripPrefix: true, mapAddresses: false }],
  ['strips the prefix and maps addresses', { stripPrefix: true, mapAddresses: true }],
])('the prefix /paste, behind a route that %s', (_, keys) => {
  const start = () => behindGateway({ prefix: '/paste', route: { path: '/paste/', ...keys } });

  it('is in every redirect and printed URL', async () => {
    const { ann, url } = await start();
    for (const upload of [
      () => ann.post('/paste/raw', 'text'),
      () => ann.put('/paste/paste', 'text'),
      () => ann.multipart('/paste/').field('f', 'text'),
    ]) {
      const response = await upload().expect(201);
      const link = `${url}/paste/paste?id=${idOf(response)}`;
      expect([response.text, response.headers.location]).toEqual([`${link}\n`, link]);
    }
    const created = await ann
      .form('/paste/create_paste', { content: 'text' })
      .expect('Location', /^\/paste\/paste\?id=/);
    await ann.form('/paste/delete_paste', { id: idOf(created) }).expect('Location', '/paste/my_pastes');
    expect((await ann.get('/paste/')).text).toContain(`@file ${url}/paste/raw`);
  });

  it('is in every link, form and asset, and each of them is answered', async () => {
    const { ann } = await start();
    const pages = [await ann.get('/paste/recent_pastes'), await ann.get('/paste/missing', HTML).expect(404)];
    pages.push(await ann.form('/paste/create_paste', { content: '' }, HTML).expect(400));
    const id = idOf(await ann.post('/paste/raw?language=text', 'text'));
    for (const path of ['/', `/paste?id=${id}`, '/my_pastes', '/my_pastes?page=2']) {
      pages.push(await ann.get(`/paste${path}`).expect(200));
    }
    const addresses = new Set(pages.flatMap(({ text }) => addressesIn(text)));
    expect(addresses).toContain(`/paste/raw?id=${id}`);
    for (const address of [...addresses].filter((found) => !found.startsWith('/_gate/'))) {
      expect(address).toMatch(/^\/paste\//);
      await ann.get(address).expect(address.endsWith('_paste') ? 405 : 200);
    }
  });
});

describe('a prefix', () => {
  it('may be stripped in part', async () => {
    const route = { path: '/tools/bin/', stripPrefix: '/tools', mapAddresses: false };
    const { ann } = await behindGateway({ prefix: '/tools/bin/', route });
    await ann.post('/tools/bin/raw', 'text').expect(201, /\d\/tools\/bin\/paste\?id=/);
  });

  it('is where "Sign in again" leads after a sign-out', async () => {
    const route = { path: '/bin/', auth: { ticket: 'site' } };
    const { url } = await behindGateway({ prefix: '/bin', route, config: { tickets: { site: { login: 'users' } } } });
    const cookie = await signIn(url);
    const { text } = await request(url).get('/bin/').set('Cookie', cookie);
    const [, start] = /action="\/_gate\/logout"><input type="hidden" name="url" value="(.*?)"/.exec(text);
    const signOut = (wanted) =>
      request(url).post('/_gate/logout').set('Cookie', cookie).type('form').send({ url: wanted }).redirects(1);
    expect((await signOut(start)).text).toContain(`href="${url}/bin/">Sign in again`);
    expect((await signOut('https://other.test/')).text).toContain(`href="${url}/">Sign in again`);
  });

  it('leaves only the health check outside it', async () => {
    const { ann } = await pastebin({ prefix: '/paste' });
    for (const path of ['/paste', '/paste?a=1', '/healthz', '/paste/healthz']) await ann.get(path).expect(200);
    for (const path of ['/', '/my_pastes', '/pastebin/']) await ann.get(path).expect(404, /is under \/paste\//);
    await ann.put('/pasted.txt', 'text').expect(404);
  });

  it('never comes from X-Forwarded-Prefix alone', async () => {
    const { ann } = await pastebin({ prefix: '/' });
    await ann.post('/raw', 'text', { 'x-forwarded-prefix': '/other' }).expect(201, /\d\/paste\?id=/);
  });

  it.each(['paste', '//other.test', '/a//b', '/a/../b', '/a b', '/a?b', '/_gate/paste', `/${'a'.repeat(200)}`])(
    'cannot be %s',
    (prefix) => expect(pastebin({ prefix })).rejects.toMatchObject({ code: 'bad-prefix' }),
  );
});
