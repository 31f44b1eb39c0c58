import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ticketgate } from '../../support/cli.js';
import { answer, challengesOf } from '../../support/digest.js';
import { as, BASIC, echo, startUpstream } from '../../support/gateway.js';
import { serveSite } from '../../support/served.js';
import { EXTERNAL, handOff, withCookie } from '../../support/tickets.js';
import { PROTOCOLS, startOver } from '../support.js';

const DIGEST = { ...BASIC, method: 'digest' };
const example = (name) => readFileSync(new URL(`../../../examples/hooks/${name}.js`, import.meta.url), 'utf8');

async function start(protocol, source, handler) {
  const upstream = await startUpstream(handler);
  const routes = [
    { path: '/ops/', auth: { ...BASIC, require: 'group=ops' } },
    { path: '/digest/', auth: DIGEST },
    { path: '/ticket/', auth: { ticket: 'site' } },
    { path: '/open/', auth: 'none' },
    { path: '/files/', auth: 'none', proxy: undefined, static: '.' },
    { auth: BASIC },
  ].map((route) => ({ proxy: upstream.url, hooks: 'hooks.mjs', timeout: '2s', ...route }));
  const site = await startOver(
    protocol,
    { tickets: { site: EXTERNAL }, routes },
    { 'hooks.mjs': source, 'files/a.txt': 'file' },
  );
  return { ...site, upstream };
}

describe.each(PROTOCOLS)('hooks over %s', (protocol) => {
  it('run after the decision, and see the identity and no forged one', async () => {
    const site = await start(
      protocol,
      `export function onRequest({ identity, headers }) {
      headers['x-seen'] = [identity.user, headers['remote-user']].join(); delete headers['x-drop']; }`,
    );
    const { headers } = (await site.send('/', as('ann', { 'remote-user': 'root', 'x-drop': '1' }))).json();
    expect([await site.status('/'), headers['x-seen'], headers['x-drop']]).toEqual([401, 'ann,', undefined]);
  });

  it.each([
    ['throws', 'export function onRequest() { throw new Error("no"); }'],
    ['rejects', 'export const onRequest = () => Promise.reject();'],
    ['hangs', 'export const onRequest = () => new Promise(() => {});'],
    ['returns false', 'export const onRequest = () => false;'],
    ['forges an identity', 'export function onRequest({ headers }) { headers.Remote_User = "root"; }'],
    ['splits a header', 'export function onRequest({ headers }) { headers.a = "1\\r\\nb: 2"; }'],
  ])('give 500 when onRequest %s', async (_, source) => {
    const site = await start(protocol, source);
    expect([await site.status('/open/'), site.upstream.requests.length]).toEqual([500, 0]);
  });

  it.each([
    ['response.status = 203; response.headers["x-a"] = "b";', { status: 203, text: 'file', headers: { 'x-a': 'b' } }],
    ['return { status: 404, body: "mine" };', { status: 404, text: 'mine' }],
    ['throw new Error("no");', { status: 500, text: expect.stringContaining('A hook failed') }],
    ['return Promise.resolve();', { status: 500 }],
  ])('change any response with: %s', async (body, expected) => {
    const site = await start(protocol, `export function onResponse(response) { ${body} }`, (_, res) =>
      res.write('fi', () => res.end('le')),
    );
    for (const path of ['/open/', '/files/a.txt', '/open/']) expect(await site.send(path)).toMatchObject(expected);
  });
});

describe('a path that a hook changes', () => {
  const SOURCE = `export function onRequest(request) { request.path = request.headers['x-to']; }`;

  it('is decided again', async () => {
    const site = await start('HTTP/1.1', SOURCE);
    const to = { 'x-to': '/open/../ops/a b' };
    expect([await site.status('/open/', { headers: to }), await site.status('/', as('bob', to))]).toEqual([401, 401]);
    expect((await site.send('/open/?q', as('ann', to))).json()).toMatchObject({
      url: '/ops/a%20b?q',
      headers: { 'remote-user': 'ann' },
    });
    expect((await site.send('/', as('ann', { 'x-to': '/open/' }))).json().headers).not.toHaveProperty('authorization');
  });

  it.each(['/digest/', '/open/'])('from %s uses a Digest count once', async (uri) => {
    const site = await start('HTTP/1.1', SOURCE);
    const headers = {
      'x-to': '/digest/b',
      authorization: answer(challengesOf(await site.send('/digest/'))[0], { uri }),
    };
    expect([await site.status(uri, { headers }), await site.status(uri, { headers })]).toEqual([200, 401]);
  });

  it("meets the new route's filter, even one that it has passed before", async () => {
    const routes = [
      { path: '/closed/', auth: 'none', respond: 200, hooks: 'filter.mjs' },
      { auth: 'none', respond: 200, hooks: ['filter.mjs', 'move.mjs'] },
    ];
    const filter = `export const onRequest = ({ path }) => (path === '/closed/a' ? { status: 403 } : undefined);`;
    const site = await startOver('HTTP/1.1', { routes }, { 'filter.mjs': filter, 'move.mjs': SOURCE });
    expect(
      await Promise.all(['/closed/a', '/closed/b'].map((to) => site.status('/', { headers: { 'x-to': to } }))),
    ).toEqual([403, 200]);
  });

  it("keeps a hand-off's new session", async () => {
    const site = await start('HTTP/1.1', SOURCE);
    const { status, headers } = await site.send('/ticket/', withCookie(await handOff(), { 'x-to': '/ticket/b' }));
    expect([status, headers['set-cookie'].length, headers['cache-control']]).toEqual([200, 1, 'no-store']);
  });
});

it.each([
  ['hooks.mjs', (body) => `export const onRequest = () => ({ body: '${body}' });`],
  ['hooks.cjs', (body) => `module.exports = { onRequest: () => ({ body: '${body}' }) };`],
])('%s is read again at a reload, unless it is broken', async (name, source) => {
  const site = await serveSite({ routes: { auth: 'none', respond: 200, hooks: name } }, { [name]: source('one') });
  const reload = async (text) => {
    writeFileSync(join(site.dir, name), text);
    return [(await site.reload()).level, (await site.send()).text];
  };
  expect(await reload(source('two'))).toEqual(['info', 'two']);
  expect(await reload('export const (')).toEqual(['error', 'two']);
  expect(await ticketgate(['check', '-c', site.file])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Cannot load the hooks'),
  });
});

it('a module that failed is loaded again once its cause is gone', async () => {
  const source = `import { readFileSync } from 'node:fs';
    const body = readFileSync(new URL('page', import.meta.url)); export const onRequest = () => ({ body });`;
  const site = await serveSite({ routes: { auth: 'none', respond: 200 } }, { 'hooks.mjs': source });
  const reload = async () => (await site.reload({ routes: { auth: 'none', respond: 200, hooks: 'hooks.mjs' } })).level;
  expect(await reload()).toBe('error');
  writeFileSync(join(site.dir, 'page'), 'there');
  expect([await reload(), (await site.send()).text]).toEqual(['info', 'there']);
});

describe('the example', () => {
  it('maintenance is switched by a file', async () => {
    const site = await start('HTTP/1.1', example('maintenance'));
    expect(await site.status('/', as('bob'))).toBe(200);
    writeFileSync(join(site.dir, 'maintenance'), '');
    expect([await site.status('/', as('bob')), await site.status('/', as('ann'))]).toEqual([503, 200]);
  });

  it('filter lets only ops write', async () => {
    const site = await start('HTTP/1.1', example('filter'));
    const post = (user) => site.status('/', { method: 'POST', ...as(user) });
    expect([await site.status('/', as('bob')), await post('bob'), await post('ann')]).toEqual([200, 403, 200]);
  });

  it('headers adds one and removes one', async () => {
    const page = (req, res) =>
      req.url === '/open/'
        ? res.writeHead(200, { 'Content-Type': 'text/html', 'X-Powered-By': 'a' }).end()
        : echo(req, res);
    const { headers } = await (await start('HTTP/1.1', example('headers'), page)).send('/open/');
    expect([headers['x-frame-options'], headers['x-powered-by']]).toEqual(['DENY', undefined]);
  });
});
