import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { answer, challengesOf } from '../support/digest.js';
import { as, BASIC, startSite } from '../support/gateway.js';

const BOB = { ...BASIC, require: 'user=bob' };
const move = (user, destination, method = 'MOVE') => ({ method, ...as(user, { host: 'example.test', destination }) });
const privateFolder = (options = {}, config = {}) =>
  startSite(
    [{ path: '/dav/private/', auth: BOB, ...options }, { path: '/dav/', auth: BASIC, ...options }, { auth: 'none' }],
    config,
  );

describe('the route of a destination', () => {
  it.each([{}, { stripPrefix: '/dav' }, { stripPrefix: '/dav', mapAddresses: true }])(
    'must admit the user too, with %j',
    async (options) => {
      const site = await privateFolder(options);
      const spellings = [
        '/dav/private/b',
        '/dav/private',
        '/dav/%70rivate/b',
        '/dav/x/../private/b',
        '/dav//private/b',
      ];
      for (const path of spellings) {
        expect(await site.status('/dav/a', move('ann', path)), path).toBe(401);
        expect(await site.status('/dav/a', move('ann', `https://example.test${path}`, 'COPY')), path).toBe(401);
      }
      expect(site.upstream.requests).toEqual([]);
      expect(site.logged(await site.send('/dav/a', move('ann', '/dav/private/b')))).toMatchObject({
        reason: 'not-permitted',
        user: 'ann',
        route: 'routes[1]',
        detail: 'Destination: routes[0]',
      });
      expect(await site.status('/dav/a', move('bob', '/dav/private/b'))).toBe(200);
      expect(await site.status('/dav/a', move('ann', '/dav/my b'))).toBe(200);
    },
  );

  it('is not guessed where servers read the address in different ways', async () => {
    const site = await privateFolder();
    const doubtful = [
      '/dav/Private/b',
      '/dav/private%2Fb',
      '/dav/private;x/b',
      '/dav/private//../b',
      '/dav/private%2Fx/../b',
      '/dav/x?/../private/b',
      '/dav/x#/../private/b',
      '//example.test/dav/private/b',
      'http:/dav/private/b',
      'ftp://example.test/dav/private/b',
      'http://example.test\\dav\\private\\b',
      '/dav/%zz',
      '',
      `/dav/${'x'.repeat(9000)}`,
      ['/dav/b', '/dav/private/b'],
    ];
    for (const destination of doubtful)
      expect(await site.status('/dav/a', move('ann', destination)), String(destination)).toBe(400);
    expect(site.upstream.requests).toEqual([]);
  });

  it('is also found for a path that a server without its prefix takes for its own', async () => {
    const site = await privateFolder({ stripPrefix: '/dav' });
    for (const destination of ['/private/b', 'http://example.test/private/b', 'private/b'])
      expect(await site.status('/dav/x/a', move('ann', destination)), destination).toBe(401);
    for (const destination of ['/b', 'b?rev=1'])
      expect((await site.send('/dav/a', move('ann', destination))).json().headers.destination).toBe(destination);
  });

  it('is found on both hosts, where the address names another', async () => {
    const site = await startSite([
      { host: 'other.test', auth: BOB },
      { host: 'example.test', path: '/private/', auth: BOB },
      { host: 'example.test', auth: BASIC },
    ]);
    expect(await site.status('/a', move('ann', 'http://Other.test./b'))).toBe(401);
    expect(await site.status('/a', move('ann', 'http://third.test/private/b'))).toBe(401);
    expect(await site.status('/a', move('ann', 'http://third.test/b'))).toBe(200);
  });

  it('is found after the rewrites', async () => {
    const site = await privateFolder({}, { rewrites: [{ match: '^/dav/old/(.*)', to: '/dav/private/$1' }] });
    expect(await site.status('/dav/a', move('ann', '/dav/old/b'))).toBe(401);
    expect(await site.status('/dav/a', move('bob', '/dav/old/b'))).toBe(200);
  });

  it('must exist, lead to an application, and have no hook that is not asked', async () => {
    const site = await startSite(
      [
        { path: '/dav/closed/', auth: BASIC, proxy: undefined, respond: 403 },
        { path: '/dav/filtered/', auth: BASIC, hooks: 'hook.mjs' },
        { path: '/dav/', auth: BASIC },
      ],
      { files: { 'hook.mjs': 'export function onRequest() {}' } },
    );
    for (const destination of ['/dav/closed/b', '/dav/filtered/b', '/elsewhere', '/_gate/b'])
      expect(site.logged(await site.send('/dav/a', move('ann', destination))).reason).toBe('destination-refused');
    expect(await site.status('/dav/filtered/a', move('ann', '/dav/filtered/b'))).toBe(200);
  });

  it('with paths: exact does not vouch for a path that the application of a guarded route would read', async () => {
    const site = await startSite([
      { path: '/private/', auth: BOB },
      { path: '/exact/', auth: BASIC, paths: 'exact' },
      { auth: BASIC },
    ]);
    expect(await site.status('/a', move('ann', '/exact/..;/private/b'))).toBe(403);
    expect(await site.status('/a', move('ann', '/exact/b'))).toBe(200);
  });

  it('is asked again when a hook has changed the header', async () => {
    const hook = "export function onRequest({ headers }) { headers.destination = '/dav/private/b'; }";
    const site = await privateFolder({ hooks: 'hook.mjs' }, { files: { 'hook.mjs': hook } });
    expect(await site.status('/dav/a', move('ann', '/dav/b'))).toBe(401);
    expect((await site.send('/dav/a', move('bob', '/dav/b'))).json().headers.destination).toBe('/dav/private/b');
  });

  it.each(['none', { ...BASIC, method: 'digest' }])(
    'takes one Digest answer once, from a route with %j',
    async (auth) => {
      const site = await startSite([{ path: '/private/', auth: { ...BOB, method: 'digest' } }, { auth }]);
      const send = (headers) => site.send('/a', { method: 'MOVE', headers: { destination: '/private/b', ...headers } });
      const [challenge] = challengesOf(await send());
      const signed = (user, nc) => ({ authorization: answer(challenge, { user, nc, uri: '/a', method: 'MOVE' }) });
      expect((await send(signed('ann', 1))).status).toBe(401);
      const moved = await send(signed('bob', 2));
      expect(moved.json().headers).not.toHaveProperty('authorization');
      expect(moved.headersDistinct['authentication-info']).toHaveLength(1);
      expect(site.logged(await send(signed('bob', 2))).reason).toBe('digest-replayed');
    },
  );

  it('is asked under forward-auth', async () => {
    const site = await privateFolder({ proxy: undefined }, { trustedProxies: '127.0.0.1' });
    const described = {
      'x-forwarded-method': 'MOVE',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'example.test',
      'x-forwarded-uri': '/dav/a',
      destination: 'https://example.test/dav/private/b',
    };
    await request(site.url).get('/_gate/verify').set(as('ann', described).headers).expect(401);
    await request(site.url).get('/_gate/verify').set(as('bob', described).headers).expect(200);
  });

  it('does not count for other methods', async () => {
    const site = await privateFolder();
    expect(await site.status('/dav/a', move('ann', '/dav/private/b', 'POST'))).toBe(200);
  });
});

it('the log says that a request had another scheme, without its value', async () => {
  const site = await startSite({ auth: BASIC });
  for (const authorization of ['token s3cret', 's3cret']) {
    const response = await site.send('/', { headers: { authorization } });
    expect(response.status).toBe(401);
    expect(site.logged(response)).toMatchObject({
      reason: 'no-credentials',
      detail: expect.stringMatching(/another scheme/),
    });
  }
  expect(JSON.stringify(site.log.lines)).not.toContain('s3cret');
  expect(site.logged(await site.send('/')).detail).toBeUndefined();
});
