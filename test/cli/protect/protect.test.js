import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import request from 'supertest';
import { expect, it } from 'vitest';
import { STRONG } from '../../accounts/invitations/support.js';
import { startTicketgate, ticketgate } from '../../support/cli.js';
import { tempFolder } from '../../support/files.js';
import { startUpstream } from '../../support/gateway.js';
import { freePort } from '../../support/http.js';
import { Visitor } from '../../support/second-factor.js';

const WARNING = /"level":"(?:warn|error)"/;

async function protect(cwd, ...args) {
  const running = await startTicketgate(['protect', ...args], /^address: (\S+)\/\n(?:link: (\S+)\n)?/, { cwd });
  const [, address, link] = running.match;
  await expect.poll(() => running.stderr).toContain('Ctrl-C stops');
  const { port } = new URL(address);
  return Object.assign(running, { address, link: link?.slice(address.length), url: `http://127.0.0.1:${port}` });
}

async function becomeAdmin(site) {
  const ann = new Visitor(site);
  expect((await ann.post(site.link, { username: 'ann', password: STRONG, confirm: STRONG })).status).toBe(303);
  return ann;
}

it('protects an application, prints a fresh link until somebody has an account, and keeps edits', async () => {
  const [cwd, app] = [tempFolder(), await startUpstream()];
  const file = join(cwd, 'ticketgate-site/ticketgate.yaml');
  const args = [app.url, '--listen', `127.0.0.1:${await freePort()}`];
  const first = await protect(cwd, ...args);
  expect(first.address).toBe(first.url.replace('127.0.0.1', 'localhost'));
  await request(first.url).get('/').expect(401);
  expect(await ticketgate(['check', '--strict', '-c', file])).toMatchObject({ code: 0, stderr: '' });
  expect(await first.stop('SIGINT')).toBe(0);

  const second = await protect(cwd, ...args);
  await request(second.url).get(first.link).expect(410);
  const ann = await becomeAdmin(second);
  expect((await ann.get('/')).body.headers).toMatchObject({ 'remote-user': 'ann', 'remote-groups': 'admins' });
  appendFileSync(file, 'branding: { title: Edited }\n');
  second.child.kill('SIGHUP');
  await expect.poll(async () => (await request(second.url).get('/_gate/login')).text).toContain('Edited');
  expect(await second.stop()).toBe(0);
  expect(first.stderr + second.stderr).not.toMatch(WARNING);
  expect(first.stderr + second.stderr).not.toMatch(/differs|does not answer/);

  const edited = readFileSync(file, 'utf8');
  const third = await protect(cwd, '1', '--listen', '127.0.0.1:2');
  expect([third.link, third.address, readFileSync(file, 'utf8')]).toEqual([undefined, first.address, edited]);
  expect(third.stderr).toMatch(/NOT in effect:\n {2}http:\/\/127.0.0.1:1 .*\n {2}--listen 127.0.0.1:2 /);
  expect((await ann.get('/')).status).toBe(200);
});

it.each(['ticketgate-site', '.'])(
  'protects the current folder, and sends none of its own files from %s',
  async (dir) => {
    const cwd = tempFolder({ 'notes.txt': 'hello' });
    const site = await protect(cwd, '.', '--dir', dir, '--listen', '127.0.0.1:0');
    const ann = await becomeAdmin(site);
    expect((await ann.get('/notes.txt')).text).toBe('hello');
    const own = readdirSync(cwd, { recursive: true }).filter((name) => name !== 'notes.txt');
    expect(own).toContain(join(dir, 'state/state.db'));
    for (const name of own) expect([403, 404], name).toContain((await ann.get(`/${name}`)).status);
    const listing = (await ann.get('/')).text;
    expect(listing).toContain('notes.txt');
    expect(listing).not.toMatch(/htpasswd|ticketgate\.yaml/);
  },
);

it('leaves nothing behind after a first run that fails, and says that an application does not answer', async () => {
  const [cwd, taken, app] = [tempFolder(), await startUpstream(), String(await freePort())];
  const failed = await ticketgate(['protect', app, '--listen', new URL(taken.url).host], { cwd });
  expect(failed).toMatchObject({ code: 1, stdout: '', stderr: expect.stringMatching(/another program.*\n.*--listen/) });
  expect(readdirSync(cwd)).toEqual([]);

  // The configuration is written, and then the store cannot be opened.
  writeFileSync(join(cwd, 'state'), '');
  expect((await ticketgate(['protect', app, '--dir', '.', '--listen', '127.0.0.1:0'], { cwd })).code).toBe(1);
  expect(readdirSync(cwd)).toEqual(['state']);

  const site = await protect(cwd, app, '--listen', '127.0.0.1:0');
  await expect.poll(() => site.stderr).toContain(`The application at http://127.0.0.1:${app} does not answer yet`);
  expect(existsSync(join(cwd, 'ticketgate-site/ticketgate.yaml'))).toBe(true);
});

it('with --domain, redirects all plain HTTP to that name and port, and says why there is no certificate', async () => {
  const [cwd, app] = [tempFolder(), await startUpstream()];
  const [http, authority] = [`127.0.0.1:${await freePort()}`, `https://127.0.0.1:${await freePort()}/dir`];
  const site = await protect(
    cwd,
    ...[app.url, '--domain', 'App.example.test', '--listen', '127.0.0.1:0', '--http', http, '--acme', authority],
  );
  expect(site.address).toMatch(/^https:\/\/app\.example\.test:\d+$/);
  for (const path of ['/', '/a%20b?c=d', '/_gate/login', site.link]) {
    for (const host of ['app.example.test', 'other.test:1'])
      await request(`http://${http}`)
        .post(path)
        .set({ host })
        .expect(308)
        .expect('location', site.address + path);
  }
  await expect.poll(() => site.stderr).toMatch(/There is no certificate for app.example.test: .*next attempt/);
  const checked = await ticketgate(['check', '--strict', '-c', 'ticketgate-site/ticketgate.yaml'], { cwd });
  expect(checked).toMatchObject({ code: 0, stderr: '' });
});
