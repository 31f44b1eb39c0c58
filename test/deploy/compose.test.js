import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { commandOnPath, serve, startProcess, startTicketgate } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { startGateway } from '../support/gateway.js';
import { basic, blockedPort, freePort, send } from '../support/http.js';
import { describeWith, findProgram, run } from '../support/programs.js';
import { cookieOf, postLogin, ticketSite, withCookie } from '../support/tickets.js';
import { compose, DOCKER, ROOT, SECRETS, services } from './compose.js';

const healthCheck = (url) => run(process.execPath, [join(DOCKER, 'healthcheck.js')], { env: { HEALTH_URL: url } });

async function startForTest(...args) {
  const running = await startProcess(...args);
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

/** The four services as local processes, with the file's commands and variables. Only addresses and folders differ. */
async function startLocally() {
  const dir = tempFolder();
  const ports = {};
  for (const port of ['8080', '9901', '9001', '1389', '6379']) ports[port] = await freePort();
  const localize = (text) =>
    text
      .replace(/[\w.]+:(8080|9901|9001|1389|6379)\b/g, (_, port) => `127.0.0.1:${ports[port]}`)
      .replace(/\/var\/lib\/[\w-]+/g, dir);
  const { gateway, pastebin, ldap, redis } = parse(localize(JSON.stringify(await services())));
  const variables = localize(readFileSync(join(DOCKER, 'ldap/Dockerfile'), 'utf8')).matchAll(/(DIRECTORY_\w+)=(\S+)/g);
  const env = { ...Object.fromEntries([...variables].map(([, name, value]) => [name, value])), ...ldap.environment };
  const startDirectory = async (changes) => {
    const options = { env: { ...env, ...changes } };
    const running = await startForTest(join(DOCKER, 'ldap/start-directory'), [], /slapd starting/, options);
    await expect.poll(async () => (await run('ldapwhoami', ['-x', '-H', env.DIRECTORY_URL])).code).toBe(0);
    return running;
  };

  const redisArgs = [...redis.command.slice(1), '--bind', '127.0.0.1', '--port', String(ports[6379])];
  const startRedis = () => startForTest(findProgram(redis.command[0]), redisArgs, /Ready to accept/, { cwd: dir });
  const [directory, redisServer] = await Promise.all([
    startDirectory(),
    startRedis(),
    startTicketgate(pastebin.command, /pastebin listening/),
  ]);
  const file = join(dir, 'ticketgate.yaml');
  writeFileSync(file, localize(readFileSync(join(DOCKER, 'ticketgate.yaml'), 'utf8')));
  const served = await serve(file, { env: gateway.environment });
  const { url } = served;
  return {
    url,
    file,
    served,
    environment: gateway.environment,
    restartRedis: () => redisServer.stop('SIGKILL').then(startRedis),
    directory,
    /** The gateway's backend, for a gateway in this process. */
    backend: {
      ...parse(readFileSync(file, 'utf8')).backends.directory,
      bindPassword: SECRETS.LDAP_READER_PASSWORD,
      caFile: env.DIRECTORY_CERTIFICATE,
    },
    startDirectory,
    healthUrls: [/HEALTH_URL=(\S+)/.exec(localize(readFileSync(join(ROOT, 'Dockerfile'), 'utf8')))[1]].concat(
      pastebin.environment.HEALTH_URL,
    ),
    setUser: (name, input) => run(join(DOCKER, 'ldap/set-user'), [name], { env, input }),
    status: async (...user) => (await send(url, '/', { headers: { authorization: basic(...user) } })).status,
    search: (...args) =>
      run('ldapsearch', ['-xLLL', '-H', env.DIRECTORY_URL, '-b', 'dc=ticketgate', ...args], {
        env: { LDAPTLS_CACERT: env.DIRECTORY_CERTIFICATE },
      }),
    redis: (password) => run('redis-cli', ['-p', String(ports[6379]), 'dbsize'], { env: { REDISCLI_AUTH: password } }),
  };
}

it('the health check reaches a port that browsers block', async () => {
  const listen = `127.0.0.1:${await blockedPort()}`;
  const { url } = await startGateway({ listen, routes: { auth: 'none', respond: 200 } });
  expect(await healthCheck(url)).toMatchObject({ code: 0 });
});

it('the configuration for HTTPS has the same store, accounts and application as the plain one', () => {
  const [plain, secure] = ['ticketgate.yaml', 'https.yaml'].map((name) =>
    parse(readFileSync(join(DOCKER, name), 'utf8')),
  );
  const { listen, silence, routes, ...shared } = plain;
  expect(secure).toMatchObject({ ...shared, listen: expect.arrayContaining([listen]) });
  expect(secure.routes.slice(1)).toMatchObject(routes);
});

describeWith(['docker-compose'], 'docker-compose.yml', () => {
  it("is valid, and publishes only the gateway's port", async () => {
    const all = await services();
    expect(Object.keys(all).sort()).toEqual(['gateway', 'ldap', 'pastebin', 'redis']);
    expect(Object.keys(all).filter((name) => all[name].ports)).toEqual(['gateway']);
    expect(all.gateway.ports).toHaveLength(1);
  });

  it('gives the gateway a volume in which password files can be written', async () => {
    const { volumes, environment } = (await services()).gateway;
    expect(volumes).toContain('accounts:/var/lib/ticketgate:rw');
    expect(environment.STATE_DIRECTORY).toBe('/var/lib/ticketgate');
  });

  it.each(Object.keys(SECRETS))('has no default for %s', async (name) => {
    const { code, stderr } = await compose({ ...SECRETS, [name]: '' });
    expect(code).not.toBe(0);
    expect(stderr).toContain('openssl rand');
  });
});

describeWith(['docker-compose', 'slapd', 'ldapsearch', 'redis-server', 'openssl'], 'its services, run locally', () => {
  it('let a new user sign in and paste, and pass their health checks', async () => {
    const site = await startLocally();
    expect(await site.setUser('ann', 'a $new pässword\r\n')).toMatchObject({ code: 0 });
    const cookie = cookieOf(await postLogin(site.url, { username: 'ann', password: 'a $new pässword' }));
    const created = await send(site.url, '/raw', { method: 'POST', headers: { cookie }, body: 'hello' });
    expect(created.status).toBe(201);
    const path = `/raw${new URL(created.text).search}`;
    expect((await send(site.url, path, { headers: { cookie } })).text).toBe('hello');
    expect((await send(site.url, path)).status).toBe(401);
    expect(Number((await site.redis(SECRETS.REDIS_PASSWORD)).stdout)).toBeGreaterThan(0);
    for (const url of site.healthUrls) expect(await healthCheck(url)).toMatchObject({ code: 0 });
    expect(await healthCheck(`${site.url}/`)).toMatchObject({ code: 1, stderr: expect.stringContaining('401') });
  });

  it('start with no user, and give nothing away without a password', async () => {
    const site = await startLocally();
    const reader = ['-D', 'cn=reader', '-w', SECRETS.LDAP_READER_PASSWORD];
    expect(await site.search('-ZZ', ...reader, '(uid=*)')).toMatchObject({ code: 0, stdout: '' });
    expect((await site.setUser('ann,ou=groups', 'secret')).stderr).toContain('Usage');
    expect((await site.setUser('ann', '\n')).stderr).toContain('empty');
    await site.setUser('ann', 'first');
    expect((await site.search('-ZZ', ...reader)).stdout).toContain('uid: ann');
    expect((await site.search('-ZZ', ...reader)).stdout).not.toContain('userPassword');
    expect((await site.search('-ZZ')).stdout).toBe('');
    expect((await site.search(...reader)).stderr).toContain('onfidentiality required');
    expect((await site.redis(undefined)).stdout).toContain('NOAUTH');
  });

  it('end a session at its next recheck after set-user has changed the password', async () => {
    const { setUser, backend } = await startLocally();
    await setUser('ann', 'first');
    const site = await ticketSite({ login: 'directory' }, {}, { backends: { directory: backend } });
    const ann = withCookie(cookieOf(await postLogin(site.url, { username: 'ann', password: 'first' })));
    site.clock.advance(210_000);
    expect(await site.status('/', ann)).toBe(200);
    await setUser('ann', 'second');
    site.clock.advance(210_000);
    expect(await site.status('/', ann)).toBe(307);
    expect(site.log.lines.map(({ code }) => code)).not.toContain('unseen-password-change');
  });

  it('keep a session over a crash of Redis', async () => {
    const site = await startLocally();
    await site.setUser('ann', 'first');
    const signIn = () => postLogin(site.url, { username: 'ann', password: 'first' });
    const first = await signIn();
    await site.restartRedis();
    // A sign-in writes, so the gateway has met the new process when one succeeds.
    await expect.poll(async () => (await signIn()).status, { timeout: 20_000 }).toBe(first.status);
    expect((await send(site.url, '/', { headers: { cookie: cookieOf(first) } })).status).toBe(200);
  });

  it("reload by the manual's command, which stops at a broken configuration", async () => {
    const { file, served, environment } = await startLocally();
    const manual = readFileSync(join(ROOT, 'docs/reference/deployment.md'), 'utf8');
    expect(manual).not.toMatch(/docker (compose )?kill/);
    // In the container, process 1 passes the signal on. Here it goes straight to the gateway.
    const [, command] = /^docker compose exec gateway sh -c '(.* kill -HUP) 1'$/m.exec(manual);
    const script = `${command.replace('/etc/ticketgate/ticketgate.yaml', file)} ${served.child.pid}`;
    const reload = () => run('sh', ['-c', script], { env: { ...environment, ...commandOnPath() } });
    expect(await reload()).toMatchObject({ code: 0 });
    await expect.poll(() => served.stderr).toContain('"msg":"reloaded"');
    writeFileSync(file, 'rutes: []');
    expect(await reload()).toMatchObject({ code: 1, stderr: expect.stringContaining('rutes') });
  });

  it('keep users over a restart, and take new passwords', async () => {
    const site = await startLocally();
    await site.setUser('ann', 'first');
    await site.setUser('ann', 'second');
    expect([await site.status('ann', 'first'), await site.status('ann', 'second')]).toEqual([401, 200]);
    await site.directory.stop();
    await site.startDirectory({ LDAP_READER_PASSWORD: 'changed' });
    const searchWith = (password) => site.search('-ZZ', '-D', 'cn=reader', '-w', password);
    expect((await searchWith('changed')).stdout).toContain('uid: ann');
    expect((await searchWith(SECRETS.LDAP_READER_PASSWORD)).stderr).toContain('Invalid credentials');
  });
});
