import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { parseDigestHeader } from '../../src/schemes/digest/header.ts';
import { digestResponse } from '../../src/schemes/digest/response.ts';
import { answer, challengesOf, hashWith } from '../support/digest.js';
import { as, startGateway, startSite, startUpstream } from '../support/gateway.js';
import { sendRaw } from '../support/http.js';
import { serveSite } from '../support/served.js';

const DIGEST = { method: 'digest', backend: 'users', realm: 'Test' };

async function digestSite(auth = {}, options = {}) {
  const site = await startSite({ auth: { ...DIGEST, ...auth } }, options);
  const challenges = challengesOf(await site.send());
  const using = (authorization, path = '/', method = 'GET') => site.send(path, { method, headers: { authorization } });
  return { ...site, challenges, challenge: challenges[0], using };
}

describe("the RFCs' examples", () => {
  const rfc7616 = {
    secret: 'Mufasa:http-auth@example.org:Circle of Life',
    nonce: '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v',
    cnonce: 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ',
  };
  const rfc2617 = {
    secret: 'Mufasa:testrealm@host.com:Circle Of Life',
    nonce: 'dcd98b7102dd2f0e8b11d0f600bfb0c093',
    cnonce: '0a4f113b',
  };
  it.each([
    ['RFC 2617 section 3.5', 'MD5', rfc2617, '6629fae49393a05397450978507c4ef1'],
    ['RFC 7616 section 3.9.1', 'MD5', rfc7616, '8ca523f5e9506fed4657c9700eebdbec'],
    ['RFC 7616 section 3.9.1', 'SHA-256', rfc7616, '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ])('%s, %s', (_, algorithm, { secret, nonce, cnonce }, response) => {
    const credentials = parseDigestHeader(
      `Digest username="Mufasa", realm="r", uri="/dir/index.html", algorithm=${algorithm}, nonce="${nonce}", nc=00000001, cnonce="${cnonce}", qop=auth, response="${response}"`,
    );
    expect(digestResponse(credentials, hashWith(algorithm, secret), 'GET')).toBe(response);
  });
});

describe('algorithms', () => {
  it.each(['MD5', 'SHA-256', 'SHA-512-256'].flatMap((name) => [name, `${name}-sess`]))(
    '%s admits the right password alone',
    async (algorithm) => {
      const site = await digestSite({ algorithms: algorithm });
      expect(site.challenges).toMatchObject([{ algorithm }]);
      expect((await site.using(answer(site.challenge, { password: 'wrong' }))).status).toBe(401);
      expect((await site.using(answer(site.challenge, { user: 'eve' }))).status).toBe(401);
      const { headers } = (await site.using(answer(site.challenge))).json();
      expect([headers['remote-user'], headers.authorization]).toEqual(['ann', undefined]);
    },
  );

  it('are SHA-256 and MD5 by default, and either challenge may be answered', async () => {
    const site = await digestSite();
    expect(site.challenges.map(({ algorithm }) => algorithm)).toEqual(['SHA-256', 'MD5']);
    expect((await site.using(answer(site.challenges[1]))).status).toBe(200);
  });

  it('are refused where they are not offered', async () => {
    const site = await digestSite({ algorithms: 'SHA-256' });
    for (const algorithm of ['MD5', 'SHA-256-sess']) {
      const response = await site.using(answer({ ...site.challenge, algorithm }));
      expect(site.logged(response)).toMatchObject({ status: 401, reason: 'digest-not-offered' });
    }
  });

  it('are by default only those that every user of the realm has', async () => {
    const line = (user, algorithm) => `${user}:Test:${hashWith(algorithm, `${user}:Test:${user}-secret`)}\n`;
    const files = { digests: line('ann', 'MD5') + line('ann', 'SHA-256') + line('bob', 'MD5') };
    const site = await digestSite({}, { files, backends: { users: { type: 'htdigest', file: 'digests' } } });
    expect(site.challenges).toMatchObject([{ algorithm: 'MD5' }]);
    expect((await site.using(answer(site.challenge, { user: 'bob' }))).status).toBe(200);
  });
});

describe.each(['MD5-sess', 'SHA-256-sess'])('the session key of %s', (algorithm) => {
  const KEPT = { cnonce: 'later', keyCnonce: 'abc' };
  async function afterFirstRequest(options) {
    const site = await digestSite({ algorithms: algorithm }, options);
    const next = (changes) => site.using(answer(site.challenge, changes));
    // A refused request decides nothing about the key.
    expect((await next({ cnonce: 'refused', password: 'wrong' })).status).toBe(401);
    expect((await next()).status).toBe(200);
    return { ...site, next };
  }

  it('may be kept from the first request or made anew, and rspauth uses the same one', async () => {
    const site = await afterFirstRequest();
    for (const changes of [
      { nc: 2, cnonce: 'anew' },
      { nc: 3, ...KEPT },
    ]) {
      const [, rspauth] = /response="(\w+)"/.exec(answer(site.challenge, { ...changes, method: '' }));
      expect((await site.next(changes)).headers['authentication-info']).toContain(`rspauth="${rspauth}"`);
    }
    expect(site.logged(await site.next({ nc: 3, ...KEPT })).reason).toBe('digest-replayed');
    for (const changes of [{ password: 'wrong' }, { keyCnonce: 'anew' }, { keyCnonce: 'refused' }])
      expect(site.logged(await site.next({ nc: 4, ...KEPT, ...changes })).reason).toBe('wrong-password');
  });

  it('is stale with its nonce, whatever the password', async () => {
    const site = await afterFirstRequest();
    site.clock.advance(601_000);
    for (const password of ['ann-secret', 'wrong'])
      expect(challengesOf(await site.next({ nc: 2, password, ...KEPT }))).toMatchObject([{ stale: 'true' }]);
  });

  it('still holds when an open stream is decided again, after its nonce has expired', async () => {
    const handler = (req, res) =>
      req.url === '/' ? res.end() : res.writeHead(200, { 'Content-Type': 'text/event-stream' }).write(':\n\n');
    const site = await afterFirstRequest({ handler });
    const open = async (changes) => {
      const headers = { authorization: answer(site.challenge, { ...KEPT, uri: '/events', ...changes }) };
      const [response] = await once(get(`${site.url}/events`, { agent: false, headers }), 'response');
      expect(response.statusCode).toBe(200);
      return response.on('error', () => {}).resume();
    };
    const [ann, bob] = [await open({ nc: 2 }), await open({ nc: 3, user: 'bob' })];
    site.clock.advance(601_000);
    writeFileSync(join(site.dir, 'users.txt'), 'ann:ann-secret\nbob:changed\n');
    await vi.waitUntil(() => bob.destroyed, 20_000);
    expect(ann.destroyed).toBe(false);
  });
});

it('a kept session key is known to every worker', async () => {
  const site = await serveSite({ workers: 2, routes: { auth: { ...DIGEST, algorithms: 'MD5-sess' }, respond: 200 } });
  const [challenge] = challengesOf(await site.send('/'));
  for (let nc = 1; nc <= 4; nc++) {
    const authorization = answer(challenge, { nc, cnonce: `c${nc}`, keyCnonce: 'c1' });
    expect(await site.status('/', { headers: { authorization } })).toBe(200);
  }
});

describe('the header', () => {
  it('may quote, space and case its parameters freely', async () => {
    const site = await digestSite({ algorithms: 'MD5' });
    const spellings = [
      (header) => header.replace('=MD5', '="MD5"').replace('=auth', '="auth"'),
      (header) => header.replace('=MD5', '=md5').replace('Digest', 'digest').replace('nonce=', 'NONCE='),
      (header) => header.replaceAll('=', ' = ').replaceAll(', ', ' ,, '),
      (header) => header.replace(' algorithm=MD5,', '').replace('"ann"', '"a\\nn"'),
    ];
    for (const [index, spell] of spellings.entries()) {
      expect((await site.using(spell(answer(site.challenge, { nc: index + 1 })))).status).toBe(200);
    }
  });

  it('gets 400 when it is malformed', async () => {
    const site = await digestSite();
    const good = answer(site.challenge);
    for (const header of [
      ...['Digest', 'Digest "', `${good}, username="bob"`, `${good}, username*=UTF-8''ann`],
      ...[good.replace('qop=auth, ', ''), good.replace('=auth', '=auth-int'), good.replace('00000001', '1')],
      ...['z00000001', '000000010'].map((nc) => good.replace('00000001', nc)),
      answer(site.challenge, { cnonce: 'c'.repeat(257) }),
    ]) {
      expect([header, (await site.using(header)).status]).toEqual([header, 400]);
    }
  });

  it('may name the user in UTF-8 or with username*', async () => {
    const site = await digestSite({}, { files: { 'users.txt': 'Jäsøn:Jäsøn-secret\n' } });
    const name = "username*=UTF-8''J%C3%A4s%C3%B8n";
    expect((await site.using(answer(site.challenge, { user: 'Jäsøn' }))).status).toBe(200);
    expect((await site.using(answer(site.challenge, { user: 'Jäsøn', name, nc: 2 }))).status).toBe(200);
  });

  it.each([
    [true, 200],
    [false, 401],
  ])('with a hashed name, where userhash is %s, gets %i', async (userhash, status) => {
    const site = await digestSite({ userhash });
    const name = `username="${hashWith('SHA-256', 'ann:Test')}", userhash=true`;
    expect(site.challenge.userhash).toBe(userhash ? 'true' : undefined);
    expect((await site.using(answer(site.challenge, { name }))).status).toBe(status);
  });

  it('is good for one resource, one method and one realm', async () => {
    const site = await digestSite();
    const mismatch = await site.using(answer(site.challenge, { uri: '/a' }), '/b');
    expect(site.logged(mismatch)).toMatchObject({ status: 400, detail: 'uri is /a, and the request is for /b' });
    expect((await site.using(answer(site.challenge, { uri: '/a?x=1' }), '/a?x=2')).status).toBe(400);
    expect((await site.using(answer(site.challenge), '/', 'DELETE')).status).toBe(401);
    expect((await site.using(answer({ ...site.challenge, realm: 'Other' }))).status).toBe(401);
    expect((await site.using(answer(site.challenge, { uri: `${site.url}/%61` }), '/a')).status).toBe(200);
  });
});

it('an answer for a path opens no tunnel', async () => {
  const upstream = await startUpstream();
  const target = new URL(upstream.url).host;
  const site = await startGateway({ routes: [{ auth: DIGEST, tunnel: target }] });
  const connect = (header) => sendRaw(site.url, `CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\n${header}\r\n`);
  const [, nonce] = /nonce="(.*?)"/.exec(await connect('Connection: close\r\n'));
  const authorization = answer({ realm: 'Test', algorithm: 'MD5', nonce }, { method: 'CONNECT', uri: '/' });
  upstream.server.on('connection', (socket) => socket.end());
  expect(await connect(`Proxy-Authorization: ${authorization}\r\n`)).toMatch(/^HTTP\/1.1 400/);
});

describe('nonces', () => {
  const outcome = (response) => (response.status === 200 ? 200 : (challengesOf(response)[0].stale ?? 'fresh'));

  it('take counts in any order, but each once, also in a race', async () => {
    const site = await digestSite();
    const use = async (nc) => (await site.using(answer(site.challenge, { nc }))).status;
    expect([await use(1), await use(3), await use(2), await use(2), await use(3)]).toEqual([200, 200, 200, 401, 401]);
    const racing = await Promise.all(Array.from({ length: 20 }, () => use(4)));
    expect(racing.filter((status) => status === 200)).toHaveLength(1);
  });

  it('are stale after ten minutes, but only for a right response', async () => {
    const site = await digestSite();
    site.clock.advance(9 * 60_000);
    expect(outcome(await site.using(answer(site.challenge)))).toBe(200);
    site.clock.advance(61_000);
    expect(outcome(await site.using(answer(site.challenge, { nc: 2 })))).toBe('true');
    expect(outcome(await site.using(answer(site.challenge, { nc: 3, password: 'wrong' })))).toBe('fresh');
  });

  it('cannot be made or prolonged by a client', async () => {
    const site = await digestSite();
    for (const nonce of ['mine', `z${site.challenge.nonce}`]) {
      for (const nc of [1, 2])
        expect(outcome(await site.using(answer({ ...site.challenge, nonce }, { nc })))).toBe('true');
    }
  });

  it('are stale after a restart, so nothing can be replayed across one', async () => {
    const before = await digestSite();
    const header = answer(before.challenge);
    expect(outcome(await before.using(header))).toBe(200);
    await before.close();
    const after = await digestSite({}, { dir: before.dir });
    expect(outcome(await after.using(header))).toBe('true');
  });
});

it('proves to the client that it knows the password too', async () => {
  const site = await digestSite({ algorithms: 'MD5' });
  const { headers } = await site.using(answer(site.challenge));
  const rspauth = /response="(\w+)"/.exec(answer(site.challenge, { method: '' }))[1];
  expect(headers['authentication-info']).toBe(`qop=auth, rspauth="${rspauth}", cnonce="abc", nc=00000001`);
});

it('takes Basic only where the route lists it too', async () => {
  const [alone, both] = [await digestSite(), await digestSite({ method: ['basic', 'digest'] })];
  expect([await alone.status('/', as('ann')), await both.status('/', as('ann'))]).toEqual([401, 200]);
  expect((await both.using(answer(both.challenge))).status).toBe(200);
});
