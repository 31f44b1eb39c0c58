import { hash } from 'node:crypto';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { clientOf, HTML, idOf, listedIds, pastebin } from './pastebin.js';

const BYTES = Buffer.from('\n</textarea><script>caf\xe9\r\n', 'latin1');
const TRUSTING = { trustHeaders: true, trustSharedBy: true };
const CAN_SHARE = { 'remote-can-share': 'true' };

/** `visit` sends what the gateway sends for a link that annika has made. */
async function start(identity = TRUSTING) {
  const site = await pastebin({ identity });
  const author = clientOf(site.url, 'annika', { 'remote-name': 'Annika Roe' });
  const id = await author.upload(BYTES, 'title=notes.txt&language=text&unlisted&expires=1h');
  const visit = (path, method = 'get') => request(site.url)[method](path).set('Remote-Shared-By', 'annika');
  return { ...site, author, id, visit };
}

const addressesIn = (page) => [...page.matchAll(/ (?:href|src|action)="([^"]*)"/g)].map(([, address]) => address);

/** Checks that the page needs no other request, leads nowhere and names nobody, and that its policy allows no more. */
function expectSelfContained({ text, headers }) {
  expect(addressesIn(text).filter((address) => !/^(?:#L\d+$|data:)/.test(address))).toEqual([]);
  expect(text).not.toMatch(/<form|<nav|<header|@import|url\(|annika/i);
  const source = (pattern) => `'sha256-${hash('sha256', pattern.exec(text)[1], 'base64')}'`;
  expect(headers).toMatchObject({
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
    'content-security-policy':
      `default-src 'none'; script-src ${source(/<script type="module">(.*?)<\/script>/s)}; ` +
      `style-src ${source(/<style>(.*?)<\/style>/s)}; img-src data:; ` +
      "form-action 'none'; base-uri 'none'; frame-ancestors 'none'",
  });
  expect(headers.etag).toBeUndefined();
}

describe('the Share button', () => {
  it.each(['', '/paste'])('is there only while the gateway allows it, under the prefix "%s"', async (prefix) => {
    const { ann, bob } = await pastebin({ prefix });
    const path = `${prefix}/paste?id=${idOf(await ann.post(`${prefix}/raw?language=text`, 'text'))}`;
    const links = async (client, headers) =>
      addressesIn((await client.get(path, headers)).text).filter((address) => address.startsWith('/_gate/share'));
    const link = `/_gate/share?url=${encodeURIComponent(path)}`;
    expect([await links(ann, CAN_SHARE), await links(ann), await links(bob, CAN_SHARE)]).toEqual([[link], [], [link]]);
  });
});

describe('a visitor with a share link', () => {
  it("gets a page with all that it needs, also between two of the author's own views", async () => {
    const { author, id, visit } = await start();
    await author.get(`/paste?id=${id}`, CAN_SHARE).expect(200, /delete_paste/);
    const page = await visit(`/paste?id=${id}`).set(HTML).expect(200).expect('Vary', 'Accept');
    expectSelfContained(page);
    expect(page.text).toContain('readonly>\n\n&lt;/textarea&gt;&lt;script&gt;café\n</textarea>');
    expect(page.text).toContain(`"notes.txt" href="data:application/octet-stream;base64,${BYTES.toString('base64')}"`);
    await author.get(`/paste?id=${id}`).expect(200, /delete_paste/);
  });

  it('gets the exact bytes from /raw, and from the page if it does not ask for HTML', async () => {
    const { id, visit } = await start();
    for (const [path, accept] of [
      ['/paste', '*/*'],
      ['/paste', 'text/plain'],
      ['/raw', 'text/html'],
    ]) {
      const response = await visit(`${path}?id=${id}`).accept(accept).responseType('blob').expect(200);
      expect([response.body, response.type]).toEqual([BYTES, 'text/plain']);
    }
  });

  it('gets no form and no list, and can change nothing, even with a user beside the link', async () => {
    const { author, id, visit } = await start();
    for (const path of ['/', '/my_pastes', '/recent_pastes', `/delete_paste?id=${id}`, '/missing']) {
      const page = await visit(path)
        .set(HTML)
        .set('Remote-User', 'annika')
        .expect(403, /Only a paste can be shared/);
      expectSelfContained(page);
      expect(page.text).not.toContain(id);
    }
    await visit('/delete_paste', 'post').type('form').send({ id }).expect(403);
    await visit('/raw', 'post').send('text').expect(403);
    await visit('/a.txt', 'put').send('text').expect(403);
    expect(listedIds(await author.get('/my_pastes'))).toEqual([id]);
  });

  it('is told of --trust-shared-by where the pastebin trusts only the headers about users', async () => {
    const { id, visit } = await start({ trustHeaders: true });
    await visit(`/raw?id=${id}`).expect(403, /--trust-shared-by/);
    await visit('/my_pastes').set('Remote-User', 'annika').expect(200);
  });

  it('cannot name another paste in X-Forwarded-Prefix', async () => {
    const { url, ann } = await pastebin({ identity: TRUSTING, prefix: '/bin' });
    const [shared, other] = [idOf(await ann.post('/bin/raw', 'shared')), idOf(await ann.post('/bin/raw', 'other'))];
    const visit = () => request(url).get(`/bin/raw?id=${shared}`).set('Remote-Shared-By', 'ann');
    await visit().expect(200, 'shared');
    await visit().set('X-Forwarded-Prefix', `/bin/raw?id=${other}&rest=`).expect(404);
  });

  it.each([
    ['is deleted', ({ author, id }) => author.form('/delete_paste', { id })],
    ['has expired', ({ clock }) => clock.advance(3_600_000)],
  ])('gets 404 once the paste %s', async (_, end) => {
    const site = await start();
    const view = () => site.visit(`/paste?id=${site.id}`);
    await view().set(HTML).expect(200);
    await end(site);
    expectSelfContained(await view().set(HTML).expect(404));
    await view().expect(404);
  });
});
