import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import request from 'supertest';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { loadConfig } from '../../src/gateway/load-config.ts';
import { startServer } from '../../src/server/server.ts';
import { recordingLogger } from '../support/fakes.js';
import { removeFolder, tempFolder } from '../support/files.js';
import { startUpstream } from '../support/gateway.js';
import { basic } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startProvider } from '../support/provider.js';
import { startRedis } from '../support/redis.js';
import { accountItems, fromHeader, pasteIds } from './pages.js';
import { clockAt, PROVIDER_PORT, programIn, TODAY } from './program.js';
import { restoreRedis } from './redis-dump.js';

const stored = (name) => new URL(`0.1.0/${name}`, import.meta.url);
const CONTENTS = JSON.parse(readFileSync(stored('contents.json')));
const DAY = 86_400_000;

const ANN = { path: '/site/', user: 'ann', groups: ['admins', 'ops'] };
const BOB = { path: '/site/api/', user: 'bob', groups: [] };
const GUS = { path: '/site/', user: 'gus', groups: [] };
const DAN = { path: '/lab/', user: 'dan', groups: ['ops'] };
const RENEE = {
  path: '/partner/',
  user: 'renée',
  groups: ['ops', 'rédaction'],
  name: 'Renée Roe',
  email: 'renee@example.test',
};
const CY = { path: '/partner/', user: 'cy', groups: [] };
const AT_PROVIDER = { path: '/company/', user: 'id-ann', groups: ['ops'], name: 'Ann Röe', email: 'Ann@Example.test' };

/** Whom each recorded session and token admits, and where. */
const OWNERS = {
  sessions: {
    crypt: CY,
    jwt: RENEE,
    bcrypt: ANN,
    second: ANN,
    shaCrypt: BOB,
    chained: GUS,
    htdigest: DAN,
    provider: AT_PROVIDER,
  },
  tokens: {
    htpasswdCommand: ANN,
    scoped: BOB,
    chainedCommand: GUS,
    htdigestCommand: DAN,
    handOffCommand: { path: '/partner/', user: 'renée', groups: [] },
    htpasswdPage: ANN,
    htdigestPage: DAN,
    handOffPage: RENEE,
    providerPage: AT_PROVIDER,
  },
};

const headersFor = (secret) => (secret.startsWith('tgt_') ? { Authorization: `Bearer ${secret}` } : { Cookie: secret });
const get = (gateway, path, secret) => gateway.http.get(path).accept('json').set(headersFor(secret));

/** The identity that the upstream gets, or the status of the refusal. */
async function admitted(gateway, path, secret) {
  const { status, body } = await get(gateway, path, secret);
  if (status !== 200) return status;
  const [user, groups, name, email] = ['user', 'groups', 'name', 'email'].map(
    (part) => fromHeader(body.headers[`remote-${part}`]) || undefined,
  );
  return { path, user, groups: groups?.split(',').sort() ?? [], name, email };
}

async function ownersOf(gateway, recorded, kind) {
  const owners = {};
  for (const [name, secret] of Object.entries(recorded[kind]))
    owners[name] = await admitted(gateway, OWNERS[kind][name].path, secret);
  return owners;
}

const refused = (owners, names = Object.keys(owners)) => ({
  ...owners,
  ...Object.fromEntries(names.map((name) => [name, 401])),
});

/** Much cheaper than `serve`, for a test that neither stops nor moves the gateway. */
async function openInProcess(cwd, env, offset) {
  const { config } = loadConfig(join(cwd, 'gate.yaml'), { env });
  const server = await startServer(config, { log: recordingLogger(), clock: () => Date.now() + offset });
  onTestFinished(() => server.close(0));
  return { url: server.urls[0], http: request(server.urls[0]) };
}

/** Today's program in a folder of the recorded site. `copy` gives the same in a copy of that folder. */
async function upgraded(store, { later = 0, restarted } = {}) {
  const cwd = tempFolder();
  cpSync(stored('site'), cwd, { recursive: true });
  const env = { STATE: 'state', UPSTREAM: (await startUpstream()).url };
  if (store === 'sqlite') {
    cpSync(stored('state.db'), join(cwd, 'state/state.db'));
  } else {
    const redis = await startRedis();
    onTestFinished(redis.close);
    await restoreRedis(redis, JSON.parse(readFileSync(stored('redis.json'))), { restarted });
    env.STATE = redis.url;
  }
  const time = Date.parse(CONTENTS[store].at) + later;
  const [clock, offset] = [clockAt(time), time - Date.now()];
  const programAt = (cwd) => ({
    ...programIn(TODAY, { cwd, env, clock, atEnd: onTestFinished }),
    cwd,
    copy,
    open: () => openInProcess(cwd, env, offset),
  });
  function copy() {
    const elsewhere = join(tempFolder(), 'elsewhere');
    cpSync(cwd, elsewhere, { recursive: true });
    return programAt(elsewhere);
  }
  return programAt(cwd);
}

function opensWhole(store) {
  const recorded = CONTENTS[store];
  const { sessions, tokens } = recorded;
  const byId = (rows) => rows.toSorted((a, b) => a.id.localeCompare(b.id));

  async function expectLists(program, { used = false } = {}) {
    const expected = recorded.lists.tokens.map(({ lastUsed, ...rest }) => (used ? rest : { ...rest, lastUsed }));
    expect(byId(await program.list('sessions'))).toMatchObject(byId(recorded.lists.sessions));
    expect(byId(await program.list('tokens'))).toMatchObject(byId(expected));
  }

  async function expectWhole(gateway) {
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(OWNERS.sessions);
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(OWNERS.tokens);
    await get(gateway, '/site/', recorded.signedOut).expect(401);
    await get(gateway, '/site/', recorded.revoked).expect(401);
    await get(gateway, '/partner/', recorded.spent).expect(401);
    await expect.poll(() => gateway.stderr).toContain('"reason":"hand-off-used"');
    expect((await gateway.http.get('/_gate/jwks.json')).body).toEqual(recorded.jwks);
  }

  it('is listed whole by commands that open it before any gateway, and then admits everyone', async () => {
    const program = await upgraded(store);
    await expectLists(program);
    await expectWhole(await program.serve());
  });

  it.each(['SIGTERM', 'SIGKILL'])('admits everyone, and again after %s and a restart', async (signal) => {
    const program = await upgraded(store);
    const gateway = await program.serve();
    await expectWhole(gateway);
    await gateway.stop(signal);
    await expectWhole(await program.serve());
    await expectLists(program, { used: true });
  });

  it('goes on when the folder is moved after the upgrade', async () => {
    const program = await upgraded(store);
    const gateway = await program.serve();
    await expectWhole(gateway);
    await gateway.stop();
    const moved = program.copy();
    removeFolder(program.cwd);
    await expectWhole(await moved.serve());
    await expectLists(moved, { used: true });
  });

  it('goes on in a copy of the folder and in the original, though no record was used before the copy', async () => {
    const program = await upgraded(store);
    await (await program.serve()).stop();
    const copy = program.copy();
    await expectWhole(await copy.serve());
    await expectWhole(await program.serve());
  });

  it('shows each user their own sessions and tokens, with their labels and times', async () => {
    const gateway = await (await upgraded(store)).open();
    for (const [name, items] of Object.entries(recorded.accountPages)) {
      const shown = await accountItems(gateway, sessions[name]);
      expect(shown, name).toEqual(items.map((texts) => expect.arrayContaining(texts)));
    }
  });

  it('keeps the scope of a token, and keeps each token from the routes of other sources', async () => {
    const gateway = await (await upgraded(store)).open();
    await gateway.http.put('/site/api/a').set(headersFor(tokens.scoped)).expect(200);
    await gateway.http.delete('/site/api/a').set(headersFor(tokens.scoped)).expect(403);
    await get(gateway, '/site/other', tokens.scoped).expect(403);
    for (const [name, { path }] of Object.entries(OWNERS.tokens)) {
      const others = ['/site/', '/lab/', '/partner/', '/company/'].filter((other) => !path.startsWith(other));
      for (const other of others) expect(await admitted(gateway, other, tokens[name]), `${name} ${other}`).toBe(401);
    }
  });

  it('signs assertions with the recorded key', async () => {
    const gateway = await (await upgraded(store)).open();
    const assertion = (await get(gateway, '/', sessions.bcrypt)).body.headers['remote-assertion'];
    const currentDate = new Date(decodeJwt(assertion).iat * 1000);
    const { payload } = await jwtVerify(assertion, createLocalJWKSet(recorded.jwks), { currentDate });
    expect(payload).toMatchObject({ sub: 'ann', aud: 'pastebin' });
  });

  it('takes a hand-off that was not spent before the upgrade, once', async () => {
    const gateway = await (await upgraded(store)).open();
    expect(await admitted(gateway, '/partner/', recorded.unspent)).toMatchObject({ user: 'una' });
    await get(gateway, '/partner/', recorded.unspent).expect(401);
  });

  it("keeps what sessions hold encrypted: a hand-off's password and the provider's ID token", async () => {
    const gateway = await (await upgraded(store)).open();
    const { body } = await get(gateway, '/partner/', sessions.crypt);
    expect(body.headers.authorization).toBe(basic('cy', 'cy sample'));

    // The issuer fixes the port, which another run of this test may hold for a moment.
    await vi.waitFor(() => startProvider([gateway.url], { port: PROVIDER_PORT }), { timeout: 30_000, interval: 500 });
    const { headers } = await gateway.http.post('/_gate/logout').set('Cookie', sessions.provider).expect(200);
    const hint = new URL(headers.refresh.replace('0; url=', '')).searchParams.get('id_token_hint');
    expect(decodeJwt(hint)).toMatchObject({ sub: 'id-ann', aud: 'gate' });
  });

  it('lets the commands revoke its records, and no others with them', async () => {
    const program = await upgraded(store);
    const { id } = recorded.lists.tokens.find(({ name }) => name === 'deploy');
    await program.output('tokens', 'revoke', '-c', 'gate.yaml', `--id=${id}`);
    await program.output('sessions', 'revoke', '-c', 'gate.yaml', '--user', 'ann');
    const gateway = await program.open();
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(refused(OWNERS.sessions, ['bcrypt', 'second']));
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(refused(OWNERS.tokens, ['providerPage']));
  });

  it('refuses the sessions of a password that changed before the upgrade, and all records of a removed user', async () => {
    const program = await upgraded(store);
    await program.output('htpasswd', '-b', 'users.htpasswd', 'ann', 'another secret');
    writeFileSync(join(program.cwd, 'guests.txt'), 'gil:gil-secret\n');
    const gateway = await program.open();
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(
      refused(OWNERS.sessions, ['bcrypt', 'second', 'chained']),
    );
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(refused(OWNERS.tokens, ['chainedCommand']));
  });

  it('takes events, names, disabled accounts and invitations after the upgrade, and keeps the other records', async () => {
    const program = await upgraded(store);
    const run = (...words) => program.output(...words, '-c', 'gate.yaml');
    const file = join(program.cwd, 'gate.yaml');
    writeFileSync(file, readFileSync(file, 'utf8').replace('type: htpasswd,', '$& writable: true,'));
    const gateway = await program.serve();
    await gateway.http.post('/_gate/logout').set('Cookie', sessions.shaCrypt).expect(303);
    await run('users', 'disable', 'gus', '--backend', 'guests');
    const link = await run('users', 'invite', 'ida', '--backend', 'staff', '--name', 'Ida', '--url', gateway.url);
    await gateway.http.get(link.slice(gateway.url.length)).expect(200);
    expect(JSON.parse(await run('events', '--json')).map(({ kind, user }) => `${kind} ${user}`)).toEqual([
      'invited ida',
      'disabled gus',
      'signed-out bob',
    ]);
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(refused(OWNERS.sessions, ['shaCrypt', 'chained']));
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(refused(OWNERS.tokens, ['chainedCommand']));
  });

  it('has only its lasting tokens ten years later', async () => {
    const gateway = await (await upgraded(store, { later: 3650 * DAY })).open();
    const expired = ['scoped', 'handOffCommand', 'htdigestPage', 'handOffPage', 'providerPage'];
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(refused(OWNERS.sessions));
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(refused(OWNERS.tokens, expired));
  });
}

describe('the state.db of 0.1.0', () => {
  opensWhole('sqlite');

  it('leads a recorded session to its recorded pastes, through a pastebin that checks assertions', async () => {
    const { sessions } = CONTENTS.sqlite;
    const { expiring, unlisted, listed } = CONTENTS.pastebin.pastes;
    const program = await upgraded('sqlite');
    cpSync(stored('pastes.db'), join(program.cwd, 'pastes.db'));
    const gateway = await program.serve();
    const pastebin = await program.pastebin('--jwks', `${gateway.url}/_gate/jwks.json`, '--audience', 'pastebin');
    const assertion = (await get(gateway, '/', sessions.bcrypt)).body.headers['remote-assertion'];
    const mine = await pastebin.http.get('/my_pastes').set('Remote-Assertion', assertion).expect(200);
    expect(pasteIds(mine)).toEqual([expiring.id, unlisted.id, listed.id]);
  });
});

describeWith(['redis-server'], 'the Redis data of 0.1.0', () => {
  opensWhole('redis');

  it('keeps its tokens and its key, but no session, if Redis was restarted too', async () => {
    const recorded = CONTENTS.redis;
    const gateway = await (await upgraded('redis', { restarted: true })).open();
    expect(await ownersOf(gateway, recorded, 'sessions')).toEqual(refused(OWNERS.sessions));
    expect(await ownersOf(gateway, recorded, 'tokens')).toEqual(OWNERS.tokens);
    await get(gateway, '/partner/', recorded.spent).expect(401);
    expect((await gateway.http.get('/_gate/jwks.json')).body).toEqual(recorded.jwks);
  });
});
