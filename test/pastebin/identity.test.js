import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { describe, expect, it, onTestFinished } from 'vitest';
import { blockedPort, freePort, send } from '../support/http.js';
import { accountOf, clientOf, listedIds, pastebin } from './pastebin.js';

const claims = (changes) => ({
  iss: 'ticketgate',
  aud: 'pastebin',
  sub: 'ann',
  exp: Math.floor(Date.now() / 1000) + 120,
  ...changes,
});

const LINK_CLAIMS = { iss: 'ticketgate-share', aud: 'share:pastebin', sub: undefined, shared_by: 'ann' };

async function newKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const sign = (changes, typ = 'JWT') =>
    new SignJWT(claims(changes)).setProtectedHeader({ alg: 'ES256', kid, typ }).sign(privateKey);
  return { jwk: { ...(await exportJWK(publicKey)), kid }, sign };
}

/** A pastebin that starts before the server of its keys does. */
async function withKeys({ published = true, port } = {}) {
  port ??= await freePort();
  const running = await pastebin({ identity: { jwks: `http://127.0.0.1:${port}/jwks.json`, audience: 'pastebin' } });
  const issuer = { key: await newKey('first') };
  const server = createServer((_req, res) => res.end(JSON.stringify({ keys: [issuer.key.jwk] })));
  onTestFinished(() => server.close().closeAllConnections());
  const publish = () => once(server.listen(port, '127.0.0.1'), 'listening');
  if (published) await publish();
  const visit = (token) => running.bob.get('/', { 'remote-assertion': token });
  return { ...running, issuer, publish, visit };
}

describe('a signed assertion', () => {
  it('names the user, whatever Remote-User says', async () => {
    const { issuer, visit } = await withKeys();
    const { status, text } = await visit(await issuer.key.sign({ name: 'Ann Roe' }));
    expect(status).toBe(200);
    expect(text).toContain('<bdi title="ann">Ann Roe</bdi>');
  });

  it('is needed for everything but the health check and the assets', async () => {
    const { ann, url } = await withKeys();
    for (const path of ['/', '/paste?id=1', '/raw?id=1', '/recent_pastes', '/my_pastes', '/x']) {
      expect((await ann.get(path)).status, path).toBe(401);
    }
    for (const path of ['/raw', '/create_paste', '/delete_paste']) await ann.post(path, 'x').expect(401);
    await ann.put('/healthz', 'x').expect(401);
    // supertest would resolve the dots itself.
    expect((await send(url, '/assets/../raw')).status).toBe(401);
    for (const path of ['/healthz', '/assets/pico.css']) await ann.get(path).expect(200);
  });

  it.each([
    ['another audience', (key) => key.sign({ aud: 'wiki' })],
    ['another issuer', (key) => key.sign({ iss: 'other' })],
    ['no expiry', (key) => key.sign({ exp: undefined })],
    ['no user', (key) => key.sign({ sub: '' })],
    ['a source that is no text', (key) => key.sign({ src: ['staff'] })],
    ['an empty source', (key) => key.sign({ src: '' })],
    ['too long a source', (key) => key.sign({ src: 'x'.repeat(2049) })],
    ['a forged signature', async () => (await newKey('first')).sign()],
    ['an unknown key', async () => (await newKey('other')).sign()],
    ["a link's type and a user's claims", (key) => key.sign({}, 'share+jwt')],
    ["a user's type and a link's claims", (key) => key.sign({ ...LINK_CLAIMS, sub: 'ann' })],
    ['a link for another audience', (key) => key.sign({ ...LINK_CLAIMS, aud: 'share:wiki' }, 'share+jwt')],
    ['a link with a forged signature', async () => (await newKey('first')).sign(LINK_CLAIMS, 'share+jwt')],
    ['no signature', () => new UnsecuredJWT(claims()).encode()],
    ['no form', () => 'a.b.c'],
  ])('is refused with %s, and not logged', async (_, make) => {
    const { issuer, visit, log } = await withKeys();
    const token = await make(issuer.key);
    await visit(token).expect(401);
    expect(JSON.stringify(log.lines)).not.toContain(token);
  });

  it('of a share link opens a paste and signs nobody in, and Remote-Shared-By cannot replace it', async () => {
    const { issuer, url, ann } = await withKeys();
    const id = await clientOf(url, 'ann', { 'remote-assertion': await issuer.key.sign() }).upload('text');
    const link = { 'remote-assertion': await issuer.key.sign({ ...LINK_CLAIMS, sub: 'ann' }, 'share+jwt') };
    await ann.get(`/raw?id=${id}`, link).expect(200, 'text');
    await ann.get('/my_pastes', link).expect(403);
    await ann.get(`/raw?id=${id}`, { 'remote-shared-by': 'ann' }).expect(401);
  });

  it('ends at its expiry, though it was verified before', async () => {
    const { issuer, visit, clock } = await withKeys();
    const token = await issuer.key.sign();
    await visit(token).expect(200);
    clock.advance(120_000);
    await visit(token).expect(401);
  });

  it('gets 503 with the cause until the keys can be fetched', async () => {
    const { issuer, visit, publish } = await withKeys({ published: false });
    const token = await issuer.key.sign();
    expect(await visit(token)).toMatchObject({ status: 503, text: expect.stringContaining('ECONNREFUSED') });
    await publish();
    await visit(token).expect(200);
  });

  it('is checked with keys from a port that browsers block', async () => {
    const { issuer, visit } = await withKeys({ port: await blockedPort() });
    await visit(await issuer.key.sign()).expect(200);
  });

  it('works at once after the key changes', async () => {
    const { issuer, visit } = await withKeys();
    const old = issuer.key;
    await visit(await old.sign()).expect(200);
    issuer.key = await newKey('second');
    await visit(await issuer.key.sign()).expect(200);
    await visit(await old.sign({ sub: 'eve' })).expect(401);
  });
});

describe('trusted headers', () => {
  it.each([[[]], [''], [['ann', 'bob']], ['\xe9'], ['x'.repeat(256)]])(
    'refuse the bad Remote-User %#',
    async (user) => {
      const { ann } = await pastebin();
      await ann.get('/', { 'remote-user': user }).expect(401);
    },
  );
});

it.each([[['staff', 'guests']], [['', 'staff']], ['\xe9'], ['x'.repeat(2049)]])(
  'the bad Remote-Source %# is refused',
  async (source) => {
    const { ann } = await pastebin();
    expect(await ann.get('/', { 'remote-source': source })).toMatchObject({
      status: 401,
      text: expect.stringMatching(/source/i),
    });
  },
);

async function byHeaders() {
  const { url } = await pastebin();
  return (source, user) => (source ? accountOf(url, source, user) : clientOf(url, user));
}

/** Every request also claims in its headers to be ann of `staff`. */
async function byAssertion() {
  const { url, issuer } = await withKeys();
  return async (src, sub = 'ann') =>
    clientOf(url, 'ann', { 'remote-source': 'staff', 'remote-assertion': await issuer.key.sign({ src, sub }) });
}

describe.each([
  ['headers', byHeaders],
  ['an assertion', byAssertion],
])('namesakes, told by %s', (_, start) => {
  /** Whether the paste is in the client's list, whether its page offers to delete it, and the answer to deleting it. */
  const rightsOf = async (client, id) => [
    listedIds(await client.get('/my_pastes')).includes(id),
    (await client.get(`/paste?id=${id}`)).text.includes('/delete_paste'),
    (await client.form('/delete_paste', { id })).status,
  ];
  const OWNER = [true, true, 303];
  const STRANGER = [false, false, 403];

  it.each([
    ['staff', 'guests'],
    ['staff', 'Staff'],
    ['staff', undefined],
    ['1', '1.0'],
    ['digest/Büro A', 'digest/Büro B'],
    [`ticket:${'é'.repeat(550)}a`, `ticket:${'é'.repeat(550)}b`],
  ])('do not share their pastes (%#)', async (own, other) => {
    const signIn = await start();
    const author = await signIn(own);
    const id = await author.upload('mine', 'unlisted');
    expect(await rightsOf(await signIn(other), id)).toEqual(STRANGER);
    expect(await rightsOf(await signIn(own, 'bob'), id)).toEqual(STRANGER);
    expect(await rightsOf(author, id)).toEqual(OWNER);
  });

  it.each(['staff', 'guests', undefined])('leave a paste without a source to its name, as from %s', async (source) => {
    const signIn = await start();
    const id = await (await signIn(undefined)).upload('old');
    expect(await rightsOf(await signIn(source, 'bob'), id)).toEqual(STRANGER);
    expect(await rightsOf(await signIn(source), id)).toEqual(OWNER);
  });
});
