import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { ticketgate } from '../support/cli.js';
import { answer, challengesOf } from '../support/digest.js';
import { as, BASIC, startUpstream } from '../support/gateway.js';
import { serveSite } from '../support/served.js';
import { EXTERNAL, handOff, signIn, withCookie } from '../support/tickets.js';

async function start() {
  const upstream = await startUpstream((_req, res) =>
    res.writeHead(200, { 'Content-Type': 'text/event-stream' }).write(':\n\n'),
  );
  new WebSocketServer({ server: upstream.server });
  const routes = (require = 'valid-user') =>
    Object.entries({
      basic: BASIC,
      digest: { ...BASIC, method: 'digest' },
      session: { ticket: 'site' },
      'hand-off': { ticket: 'partner' },
    }).map(([name, auth]) => ({ path: `/${name}`, auth: { ...auth, require }, proxy: upstream.url }));
  const tickets = { site: { login: 'users' }, partner: { ...EXTERNAL, cookie: 'partner' } };
  return Object.assign(await serveSite({ tickets, routes: routes() }), { routes });
}

const CREDENTIALS = {
  basic: (_site, user) => as(user),
  digest: async (site, user) => ({
    headers: { authorization: answer(challengesOf(await site.send('/digest'))[0], { user, uri: '/digest' }) },
  }),
  session: async (site, user) => withCookie(await signIn(site.url, user)),
  'hand-off': async (_site, user) => withCookie(await handOff({ cookie: 'partner', user })),
};

const OPENERS = {
  async 'a WebSocket'(url, options) {
    const socket = new WebSocket(url, options);
    await once(socket, 'open');
    return socket;
  },
  async 'an event stream'(url, options) {
    const [response] = await once(get(url, { agent: false, ...options }), 'response');
    expect(response.statusCode).toBe(200);
    return response.resume();
  },
};

describe.each(Object.keys(OPENERS))('%s', (kind) => {
  /** Opens one for each user and way in. Returns the names of those that are still open. */
  async function openAll(site) {
    const open = new Set();
    for (const [way, credentials] of Object.entries(CREDENTIALS)) {
      for (const user of ['ann', 'bob']) {
        const stream = await OPENERS[kind](`${site.url}/${way}`, await credentials(site, user));
        open.add(`${user} ${way}`);
        stream.on('error', () => {}).on('close', () => open.delete(`${user} ${way}`));
      }
    }
    return () => [...open].sort();
  }
  const BOB = ['bob basic', 'bob digest', 'bob hand-off', 'bob session'];

  it('is closed when its user is removed or revoked, and no other is', async () => {
    const site = await start();
    const open = await openAll(site);
    writeFileSync(join(site.dir, 'users.txt'), 'bob:bob-secret\n');
    await expect.poll(open).toEqual(['ann hand-off', ...BOB]);
    await ticketgate(['sessions', 'revoke', '-c', site.file, '--user', 'ann']);
    await expect.poll(open).toEqual(BOB);
    await expect.poll(() => site.lines('refused').at(-1)).toMatchObject({ reason: 'access-ended', user: 'ann' });
  });

  it('outlives a reload, unless that takes its access away', async () => {
    const site = await start();
    const open = await openAll(site);
    await site.reload({ routes: site.routes('user=bob') });
    await expect.poll(open).toEqual(BOB);
  });

  it('is closed by signing out', async () => {
    const site = await start();
    const options = await CREDENTIALS.session(site, 'ann');
    const stream = await OPENERS[kind](`${site.url}/session`, options);
    const closed = new Promise((resolve) => stream.on('error', () => {}).on('close', resolve));
    await request(site.url).post('/_gate/logout').set(options.headers).expect(303);
    await closed;
  });
});

it('with a ticket, a WebSocket opens from its own origin alone', async () => {
  const site = await start();
  const options = await CREDENTIALS.session(site, 'ann');
  const from = (origin) => OPENERS['a WebSocket'](`${site.url}/session`, { ...options, origin });
  (await from(site.url)).terminate();
  for (const origin of ['http://evil.test', 'http://127.0.0.1:1', 'null'])
    await expect(from(origin)).rejects.toThrow('403');
});
