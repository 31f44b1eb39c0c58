import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import express from 'express';
import request from 'supertest';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { authenticate, ConfigError, createGateway } from '../../src/index.ts';
import { startProcess } from '../support/cli.js';
import { digestStatus } from '../support/digest.js';
import { recordingLogger } from '../support/fakes.js';
import { tempFolder } from '../support/files.js';
import { as, BACKENDS, BASIC, startUpstream, USERS } from '../support/gateway.js';
import { run } from '../support/programs.js';
import { cookieOf, EXTERNAL, handOff, PAGE, signIn } from '../support/tickets.js';

const host = () => ({ baseDir: tempFolder(USERS), logger: recordingLogger() });
const signedIn = (pending, user = 'ann') => pending.auth(user, `${user}-secret`);
const here = (path) => fileURLToPath(new URL(path, import.meta.url));

async function startApp(options) {
  const guard = authenticate({ ...host(), ...options });
  onTestFinished(() => guard.close());
  const app = express().use(['/_gate', '/in'], guard).use(express.text());
  app.all('/{*any}', ({ identity, headers, headersDistinct, rawHeaders, body }, res) => {
    res
      .set({ 'Cache-Control': 'public', 'Set-Cookie': 'own=1' })
      .json({ identity, claimed: /root/.exec(JSON.stringify([headers, headersDistinct, rawHeaders]))?.[0], body });
  });
  return { ...(await startUpstream(app)), guard };
}

describe('authenticate', () => {
  it('admits whom require names, with an identity and an unread body, and refuses the others', async () => {
    const { url } = await startApp({ method: 'basic', backend: BACKENDS.users, require: 'group=ops' });
    const post = signedIn(request(url).post('/in/x')).set('Remote-User', 'root').type('text/plain');
    expect((await post.send('text')).body).toEqual({
      identity: {
        user: 'ann',
        source: 'backend-1',
        groups: ['ops'],
        scheme: 'basic',
        factors: 1,
        backend: 'backend-1',
      },
      body: 'text',
    });
    for (const user of ['bob', 'eve']) await signedIn(request(url).get('/in/x'), user).expect(401);
    await request(url).get('/in/x').expect(401);
    await request(url).get('/out').expect(200, '{}');
  });

  it('checks Digest against the whole path, below a mount point', async () => {
    const { url } = await startApp({ ...BASIC, method: 'digest', backends: BACKENDS });
    const site = { send: (_, { headers = {} }) => request(url).get('/in/x').set(headers) };
    expect(await digestStatus(site, 'ann', 'ann-secret', {}, { uri: '/in/x' })).toBe(200);
    expect(await digestStatus(site, 'ann', 'ann-secret', {}, { uri: '/x' })).toBe(400);
  });

  it('serves the login page of a ticket', async () => {
    const { url } = await startApp({ backends: BACKENDS, ticket: { login: 'users' } });
    await request(url)
      .get('/in/x')
      .set(PAGE)
      .expect('Location', /_gate\/login.*in%2Fx$/);
    const cookie = await signIn(url);
    expect((await request(url).get('/in/x').set({ cookie })).body.identity.user).toBe('ann');
  });

  it("sets a session's cookie beside the application's, in a response that no cache keeps", async () => {
    const [{ url }, cookie] = [await startApp({ ticket: EXTERNAL }), await handOff()];
    const response = await request(url).get('/in').set({ cookie });
    expect([cookieOf(response), cookieOf(response, 'own'), response.headers['cache-control']]).toEqual([
      expect.stringMatching(/^ticketgate=token:/),
      'own=1',
      'no-store',
    ]);
  });

  it('throws for bad options, and admits nobody if its state cannot be opened', async () => {
    expect(() => authenticate({ method: 'basic', backend: BACKENDS.users, requier: 'x', ...host() })).toThrow(
      /did you mean require/,
    );
    const { url, guard } = await startApp({ ticket: EXTERNAL, state: 'users.txt/state' });
    await expect(guard.ready).rejects.toThrow(/Cannot open/);
    await request(url).get('/in').expect(500);
  });
});

describe('createGateway', () => {
  it("works as the listener of someone's own server", async () => {
    const routes = { auth: BASIC, proxy: (await startUpstream()).url };
    const gateway = await createGateway({ backends: BACKENDS, log: { access: 'off' }, routes }, host());
    onTestFinished(() => gateway.close());
    const { url } = await startUpstream(gateway);
    expect((await signedIn(request(url).get('/'))).body.headers['remote-user']).toBe('ann');
    await request(url).get('/').expect(401);
    await request(url).get('/_gate/jwks.json').expect(200);
  });

  it('keeps repeated headers inside an application that has set one of its own', async () => {
    const upstream = await startUpstream((_req, res) => res.setHeader('Set-Cookie', ['a=1', 'b=2']).end());
    const routes = { auth: { ...BASIC, method: ['basic', 'digest'] }, proxy: upstream.url };
    const gateway = await createGateway({ backends: BACKENDS, log: { access: 'off' }, routes }, host());
    onTestFinished(() => gateway.close());
    const { url } = await startUpstream(express().use(gateway));
    expect((await signedIn(request(url).get('/'))).headers['set-cookie']).toEqual(['a=1', 'b=2']);
    expect((await request(url).get('/')).res.headersDistinct['www-authenticate']).toHaveLength(3);
  });

  async function onOwnServer() {
    const [upstream, options] = [await startUpstream(), host()];
    const routes = { auth: BASIC, proxy: upstream.url };
    const gateway = await createGateway({ backends: BACKENDS, log: { access: 'off' }, routes }, options);
    onTestFinished(() => gateway.close());
    const warnings = () => options.logger.lines.filter((line) => JSON.stringify(line).includes('handleUpgrades'));
    return { gateway, upstream, warnings, ...(await startUpstream(gateway)) };
  }
  const HANDSHAKE = { connection: 'Upgrade', upgrade: 'websocket' };

  it("decides and passes on the upgrades of someone's own server", async () => {
    const { gateway, upstream, warnings, server, url } = await onOwnServer();
    gateway.handleUpgrades(server);
    gateway.handleUpgrades(server);
    new WebSocketServer({ server: upstream.server }).on('connection', (peer, req) =>
      peer.send(req.headers['remote-user']),
    );
    const client = new WebSocket(url, as('ann'));
    onTestFinished(() => client.terminate());
    expect(String((await once(client, 'message'))[0])).toBe('ann');
    await request(url).get('/').set(HANDSHAKE).expect(401);
    const post = signedIn(request(url).post('/'))
      .set({ ...HANDSHAKE, upgrade: 'h2c' })
      .type('text/plain');
    expect((await post.send('abc')).body.body).toBe('abc');
    await signedIn(request(url).get('/')).set('Upgrade', 'websocket').expect(200);
    expect(warnings()).toEqual([]);
  });

  it('warns once of handshakes that such a server does not pass on', async () => {
    const { warnings, url } = await onOwnServer();
    for (let round = 0; round < 2; round++) await signedIn(request(url).get('/')).set(HANDSHAKE).expect(200);
    expect(warnings()).toHaveLength(1);
  });

  it('rejects a bad configuration', () => expect(createGateway({ routes: [{}] })).rejects.toThrow(ConfigError));
});

describe('the example', () => {
  it.each(['authenticate', 'create-gateway'])('%s.js signs a user in', async (name) => {
    const env = { PORT: '0', UPSTREAM: (await startUpstream()).url };
    const example = await startProcess(
      process.execPath,
      [here(`../../examples/library/${name}.js`)],
      /(http:\/\/[\d.:]+)(\S*)\n/,
      { env },
    );
    const [, url, path] = example.match;
    onTestFinished(() => example.stop('SIGKILL'));
    await request(url)
      .get(path || '/')
      .expect(401);
    await request(url)
      .get(path || '/')
      .auth('agent007', 'secret')
      .expect(200, /agent007/);
    expect(await example.stop()).toBe(name === 'authenticate' ? 'SIGTERM' : 0);
  });

  it('passwords.js hashes and verifies', async () => {
    const { stdout } = await run(process.execPath, [here('../../examples/library/passwords.js')]);
    expect(stdout).toMatch(/^ann:\$2y\$10\$\S{53}\ntrue\nfalse\n$/);
  });
});

it('the package names its types also for compilers that do not read `exports`', () => {
  const { types, exports } = JSON.parse(readFileSync(here('../../package.json'), 'utf8'));
  expect(types).toBe(exports['.'].types);
});
