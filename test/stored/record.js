// Records the stores of a release: node test/stored/record.js FOLDER_OF_THE_BUILT_RELEASE
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import Database from 'better-sqlite3';
import { SignJWT } from 'jose';
import request from 'supertest';
import { parse } from 'yaml';
import { makeFolder, removeFolder } from '../support/files.js';
import { startProvider } from '../support/provider.js';
import { startRedis } from '../support/redis.js';
import { accountItems, allOf, browser, formBytes, pasteIds, readPaste, toHeader } from './pages.js';
import { clockAt, PROVIDER_PORT, programIn, withCleanUp } from './program.js';
import { dumpRedis } from './redis-dump.js';

const release = resolve(process.argv[2]);
const { version } = JSON.parse(readFileSync(join(release, 'package.json')));
const target = fileURLToPath(new URL(version, import.meta.url));
if (existsSync(join(target, 'contents.json'))) throw new Error(`${version} is recorded already`);
const { issueTicket } = await import(pathToFileURL(join(release, 'dist/index.js')));
const key = parse(readFileSync(join(target, 'site/gate.yaml'), 'utf8')).tickets.partner.keys;

// All that can expire has long expired by the real clock, so a test that depends on the date fails from its first day.
const START = Date.parse('2026-01-05T09:30:00Z');
const clock = clockAt(START);
// A new Redis refuses the hand-offs of its first half minute.
const earlierClock = clockAt(START - 120_000);
await import(clock);

const cookieIn = (response, name) =>
  response.headers['set-cookie'].find((line) => line.startsWith(`${name}=token:`)).split(';')[0];
const save = (name, data) => writeFileSync(join(target, name), `${JSON.stringify(data, null, 2)}\n`);

function newFolder(atEnd) {
  const cwd = makeFolder();
  atEnd(() => removeFolder(cwd));
  return cwd;
}

/** With the longest life that a hand-off may have. */
async function jwtHandOff(sub, claims) {
  const jwt = new SignJWT({ sub, aud: 'partner', jti: randomUUID(), ...claims }).setProtectedHeader({ alg: 'HS256' });
  const iat = Math.floor(Date.now() / 1000);
  return `partner=jwt:${await jwt
    .setIssuedAt(iat)
    .setExpirationTime(iat + 300)
    .sign(Buffer.from(key))}`;
}

async function recordSessions({ url, http }, atEnd) {
  async function login(ticket, cookie, username, userAgent) {
    const fields = { username, password: `${username}-secret`, ticket };
    return cookieIn(await browser(url, userAgent).submit('/_gate/login', fields), cookie);
  }
  const handOver = async (cookie) => cookieIn(await http.get('/partner/').set('Cookie', cookie).expect(200), 'partner');

  async function atProvider(login) {
    const provider = await startProvider([url], { port: PROVIDER_PORT, atEnd });
    const [here, there] = [browser(url), request.agent(provider.issuer)];
    const next = ({ headers }) => headers.location.replace(/^http:\/\/[^/]+/, '');
    const form = await there.get(next(await here.get('/_gate/login?ticket=company')));
    const answer = await there.get(next(await there.post(next(form)).type('form').send({ login })));
    const cookie = cookieIn(await here.get(next(answer)), 'company');
    provider.stop();
    return cookie;
  }

  const spent = await jwtHandOff('renée', {
    groups: ['ops', 'rédaction'],
    name: 'Renée Roe',
    email: 'renee@example.test',
  });
  const crypt = await issueTicket({ key, cookie: 'partner', format: 'crypt', user: 'cy', password: 'cy sample' });
  const sessions = {
    crypt: await handOver(`partner=${crypt}`),
    jwt: await handOver(spent),
    bcrypt: await login('site', 'ticketgate', 'ann', 'Laptop'),
    second: await login('site', 'ticketgate', 'ann', 'Phone'),
    shaCrypt: await login('site', 'ticketgate', 'bob'),
    chained: await login('site', 'ticketgate', 'gus'),
    htdigest: await login('lab', 'lab', 'dan'),
    provider: await atProvider('ann'),
  };
  const signedOut = await login('site', 'ticketgate', 'bob');
  await http.post('/_gate/logout').set('Cookie', signedOut).expect(303);
  return { sessions, signedOut, spent, unspent: await jwtHandOff('una') };
}

async function recordTokens(program, { url, http }, sessions) {
  const command = (user, ...flags) => program.output('tokens', 'create', '-c', 'gate.yaml', '--user', user, ...flags);
  async function page(session, name, expires) {
    const client = browser(url);
    client.jar.setCookie(session);
    const { text } = await client.submit('/_gate/account', { create: 'token', name, expires });
    return allOf(text, /id="token"[^>]*>([^<]+)/g)[0];
  }
  const scope = ['--path', '/site/api/', '--methods', 'GET,PUT', '--expires', '30d'];
  const tokens = {
    htpasswdCommand: await command('ann', '--backend', 'staff', '--name', 'backup'),
    scoped: await command('bob', '--backend', 'staff', '--name', 'Büro <1>', ...scope),
    chainedCommand: await command('gus', '--backend', 'guests'),
    htdigestCommand: await command('dan', '--backend', 'lab', '--name', 'probe'),
    handOffCommand: await command('renée', '--ticket', 'partner', '--name', 'export', '--expires', '90d'),
    htpasswdPage: await page(sessions.bcrypt, 'editor', 'never'),
    htdigestPage: await page(sessions.htdigest, 'notebook', '365d'),
    handOffPage: await page(sessions.jwt, 'feed', '7d'),
    providerPage: await page(sessions.provider, 'deploy', '90d'),
  };
  const revoked = await command('bob', '--backend', 'staff', '--name', 'revoked');
  const { id } = (await program.list('tokens')).find(({ name }) => name === 'revoked');
  await program.output('tokens', 'revoke', '-c', 'gate.yaml', `--id=${id}`);
  await http.get('/site/').auth(tokens.htpasswdCommand, { type: 'bearer' }).expect(200);
  return { tokens, revoked };
}

async function recordGateway(state, atEnd) {
  const upstream = createServer((_req, res) => res.end());
  await once(upstream.listen(0, '127.0.0.1'), 'listening');
  atEnd(() => upstream.close());
  const cwd = newFolder(atEnd);
  cpSync(join(target, 'site'), cwd, { recursive: true });
  const env = { STATE: state, UPSTREAM: `http://127.0.0.1:${upstream.address().port}` };
  await programIn(release, { cwd, env, clock: earlierClock, atEnd }).list('sessions');

  const program = programIn(release, { cwd, env, clock, atEnd });
  const gateway = await program.serve();
  const signIns = await recordSessions(gateway, atEnd);
  const secrets = { ...signIns, ...(await recordTokens(program, gateway, signIns.sessions)) };
  const lists = { sessions: await program.list('sessions'), tokens: await program.list('tokens') };
  const accountPages = {};
  for (const [name, cookie] of Object.entries(secrets.sessions))
    accountPages[name] = await accountItems(gateway, cookie);
  const jwks = (await gateway.http.get('/_gate/jwks.json').expect(200)).body;
  await gateway.stop();
  if (state === 'state') copyFileSync(join(cwd, 'state/state.db'), join(target, 'state.db'));
  return { at: new Date().toISOString(), ...secrets, jwks, lists, accountPages };
}

async function recordPastes(atEnd) {
  const cwd = newFolder(atEnd);
  // The release takes over the file of the CGI pastebin, whose pastes have a number and no author.
  new Database(join(cwd, 'pastes.db'))
    .exec(`CREATE TABLE pastes (id INTEGER PRIMARY KEY, title TEXT, content TEXT, created_at DATETIME);
      INSERT INTO pastes VALUES (7, 'From CGI', 'an old paste', '2019-03-01 12:00:00')`)
    .close();
  const pastebin = await programIn(release, { cwd, clock, atEnd }).pastebin('--trust-headers');
  const as = (author) => ({
    'Remote-User': toHeader(author),
    ...(author === 'renée' && { 'Remote-Name': toHeader('Renée Roe') }),
  });
  const idIn = (address) => /id=(\w+)/.exec(address)[1];
  async function upload(author, query, content) {
    const post = pastebin.http.post('/raw').set(as(author)).type('application/octet-stream');
    return { author, id: idIn((await post.query(query).send(Buffer.from(content)).expect(201)).text) };
  }
  async function form(author, fields) {
    const { headers } = await pastebin.http
      .post('/create_paste')
      .set(as(author))
      .type('form')
      .serialize(formBytes)
      .send(fields)
      .expect(302);
    return { author, id: idIn(headers.location) };
  }
  const pastes = {
    numbered: { id: '7' },
    listed: await upload('ann', { title: 'notes.c' }, 'int é;\r\n'),
    unlisted: await upload('ann', { title: 'Private', unlisted: true }, 'unlisted'),
    expiring: await upload('ann', { title: 'For a day', expires: '1d' }, 'soon gone'),
    fromForm: await form('renée', {
      title: 'Résumé <b>',
      language: 'python',
      newlines: 'lf',
      content: 'a = 1\r\nb = 2',
    }),
    utf16: await upload('bob', { title: 'UTF-16' }, Buffer.from('\ufeffgrün', 'utf16le')),
    windows1252: await upload('bob', { title: 'Windows-1252' }, Buffer.from('caf\xe9 \x80', 'latin1')),
    untitledBinary: await upload('bob', {}, [...Array(256).keys()]),
  };
  const deleted = (await upload('ann', {}, 'deleted')).id;
  await pastebin.http.post('/delete_paste').set(as('ann')).type('form').send({ id: deleted }).expect(303);
  for (const paste of Object.values(pastes)) paste.read = await readPaste(pastebin, paste.id);
  const recent = pasteIds(await pastebin.http.get('/recent_pastes').set(as('ann')));
  await pastebin.stop();
  copyFileSync(join(cwd, 'pastes.db'), join(target, 'pastes.db'));
  return { at: new Date().toISOString(), pastes, deleted, recent };
}

await withCleanUp(async (atEnd) => {
  const redis = await startRedis();
  atEnd(redis.close);
  const contents = { sqlite: await recordGateway('state', atEnd), redis: await recordGateway(redis.url, atEnd) };
  save('redis.json', await dumpRedis(redis));
  save('contents.json', { ...contents, pastebin: await recordPastes(atEnd) });
});
