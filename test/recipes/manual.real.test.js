import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hashSync } from 'bcryptjs';
import request from 'supertest';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../support/files.js';
import { PHP_FPM } from '../support/php-fpm.js';
import { describeUnlessMissing, describeWith, findProgram, run } from '../support/programs.js';
import { startProvider } from '../support/provider.js';
import { checkStrictly, followRecipe, portsFor, recipePage } from '../support/recipe.js';
import { Visitor, withPassword } from '../support/second-factor.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (...path) => readFileSync(join(...path), 'utf8');
const configurationOf = (name) => /```yaml\n(.*?)```/s.exec(recipePage(name))[1];
const ANN = ['ann', 'plum-kettle-orbit'];
const NOT_RUN = ['gitea', 'grafana', 'nextcloud'];

it('every recipe is in the index, and is either followed by a test or says that it was not run', () => {
  const tests = [import.meta.filename, join(ROOT, 'test/backends/ldap/active-directory.real.test.js')];
  const followed = tests.flatMap((file) =>
    [...read(file).matchAll(/followRecipe\('([\w-]+)'/g)].map(([, name]) => name),
  );
  const pages = readdirSync(join(ROOT, 'docs/recipes'))
    .map((file) => file.replace(/\.md$/, ''))
    .filter((name) => name !== 'README')
    .sort();
  expect(pages).toEqual([...followed, ...NOT_RUN].sort());
  expect(pages.filter((name) => recipePage(name).includes('**This recipe was not run'))).toEqual(NOT_RUN);
  expect(pages.filter((name) => !recipePage('README').includes(`](${name}.md)`))).toEqual([]);
});

it.each(NOT_RUN)('the configuration for %s passes check --strict, with its access tests', async (name) => {
  const users = `ann:${hashSync(ANN[1], 4)}\n`;
  const dir = tempFolder({ 'gate.yaml': configurationOf(name), 'users.htpasswd': users });
  expect(await checkStrictly(join(dir, 'gate.yaml'))).toMatchObject({ code: 0, stderr: '' });
  expect(new Set(parse(configurationOf(name)).expect.map(({ admit }) => admit))).toEqual(new Set([true, false]));
});

describeWith(['bash', 'curl'], 'the recipe', () => {
  it('for a pastebin lets an invited colleague read a paste and share it', async () => {
    const { dir, at, printed } = await followRecipe('pastebin', { servers: [9001, 8080] });
    const paste = read(dir, 'address').trim();
    const bob = new Visitor(at(8080));
    expect((await bob.get(paste)).status).toBe(307);
    const [, token] = /welcome\?token=(.*)/.exec(printed);
    await bob.post('/_gate/welcome', { token, password: 'maple-violin-tundra', confirm: 'maple-violin-tundra' });
    expect((await bob.get(paste)).text).toContain('The build failed.');
    const [link] = /gate_share=[\w-]+/.exec((await bob.post('/_gate/share', { url: paste })).text);
    expect((await new Visitor(at(8080)).get(`${paste}&${link}`)).text).toContain('The build failed.');
    expect((await bob.get('/_gate/admin')).status).toBe(403);
    expect((await (await withPassword(at(8080), ...ANN)).get('/_gate/admin')).status).toBe(200);
  });

  it('for password files leaves the other user as she was', async () => {
    const { at } = await followRecipe('password-files', { servers: [3000, 8080] });
    await request(at(8080).url)
      .get('/reports/')
      .auth(...ANN)
      .expect(200, 'Hello, ann\n');
  });

  it("for a login page works, with the example's own configuration", async () => {
    await followRecipe('login-page', { servers: [9000, [9001, 9002], 8080], replace: { '~/ticketgate/': ROOT } });
    expect(parse(configurationOf('login-page'))).toEqual(parse(read(ROOT, 'examples/login-node/ticketgate.yaml')));
  });

  it('for a provider admits the members of the group, and nobody else', async () => {
    const ports = await portsFor(8080);
    const origin = `http://127.0.0.1:${ports[8080]}`;
    const provider = await startProvider([origin]);
    provider.accounts.ann.groups = ['staff'];
    const replace = { 'https://id.example.test': provider.issuer, 'YOUR-CLIENT-SECRET': provider.oidc.clientSecret };
    const { sh } = await followRecipe('provider', { servers: [3000, 8080], ports, replace });
    async function signIn(account) {
      const browser = `curl -sSL -H 'Accept: text/html' -b ${account}.jar -c ${account}.jar`;
      const form = await sh(`${browser} -o /dev/null -w '%{url_effective}' ${origin}/`);
      return (await sh(`${browser} -d login=${account} -w '%{http_code}' '${form.output}'`)).output;
    }
    expect(await signIn('ann')).toBe('Hello, id-ann\n200');
    expect(await signIn('bob')).toMatch(/403$/);
  });
});

describeWith(['curl', 'git'], 'the recipe for git', () => {
  it('also takes a push of megabytes in chunks, as the user who signed in', async () => {
    const replace = { '/usr/lib/git-core': (await run('git', ['--exec-path'])).stdout.trim() };
    const env = { GIT_CONFIG_NOSYSTEM: '1', GIT_TERMINAL_PROMPT: '0' };
    const { dir, sh, at } = await followRecipe('git', { servers: [8080], replace, env });
    writeFileSync(join(dir, 'ann/large'), randomBytes(3_000_000));
    const commands = [
      'git -C repositories/notes.git config core.logAllRefUpdates true',
      'git -C ann add large',
      'git -C ann -c user.name=a -c user.email=a@example.test commit -qm Large',
      `git -C ann push -q ${at(8080).url.replace('//', `//${ANN.join(':')}@`)}/git/notes.git main`,
      'git -C bob pull -q',
      'cmp ann/large bob/large',
    ];
    expect(await sh(commands.join(' && '))).toEqual({ code: 0, output: '' });
    expect(read(dir, 'repositories/notes.git/logs/refs/heads/main')).toContain(' ann <ann@');
    expect(readdirSync(join(dir, 'repositories/notes.git/refs/heads'))).toEqual(['main']);
  });
});

describeUnlessMissing(PHP_FPM ? [] : ['php-fpm'], 'the recipe for PHP', () => {
  it("also closes the script's own address", async () => {
    const replace = { '/usr/sbin/php-fpm8.2': PHP_FPM };
    const { at } = await followRecipe('php', { servers: ['php.sock', 8080], replace });
    await request(at(8080).url).get('/admin/index.php').expect(401);
  });
});

describeWith(['curl', 'rclone'], 'the recipe for WebDAV', () => {
  it('also syncs a subfolder that is named like the prefix', async () => {
    const { dir, sh, at } = await followRecipe('webdav', { servers: [8081, 8080] });
    const asAnn = (method, path) =>
      request(at(8080).url)
        [method](encodeURI(path))
        .auth(...ANN);
    await asAnn('mkcol', '/dav/dav/').expect(201);
    await asAnn('put', '/dav/dav/b & ü.txt').send('b').expect(201);
    expect(await sh('rclone sync team: copy --config bob.conf')).toEqual({ code: 0, output: '' });
    expect(readdirSync(join(dir, 'copy'), { recursive: true }).sort()).toEqual(['dav', 'dav/b & ü.txt', 'todo.txt']);
  });
});

describeWith(['curl', 'docker-registry', 'skopeo'], 'the recipe for a registry', () => {
  it("stores only the builder's image", async () => {
    // Without these, root's skopeo keeps its cache in /var/lib.
    const env = { _CONTAINERS_ROOTLESS_UID: '1000', XDG_RUNTIME_DIR: tempFolder() };
    const { at } = await followRecipe('registry', { servers: [5001, 8080], env });
    await request(at(8080).url)
      .get('/v2/team/hello/tags/list')
      .auth(...ANN)
      .expect(200, { name: 'team/hello', tags: ['1'] });
  });
});

describeWith(['curl', 'nginx'], 'the recipe for nginx', () => {
  it('also signs a browser in', async () => {
    const replace = { '/usr/sbin/nginx': findProgram('nginx') };
    const { at } = await followRecipe('nginx', { servers: [3000, 8080, 8000], replace });
    expect((await new Visitor(at(8000)).get('/')).headers.location).toContain(`${at(8000).url}/_gate/login`);
    expect((await (await withPassword(at(8000), ...ANN)).get('/')).text).toBe('Hello, ann\n');
  });
});

describeWith(['curl', 'redis-server'], 'the recipe for several nodes', () => {
  it('also shares a session and its end', async () => {
    const { at } = await followRecipe('several-nodes', { servers: [6380, 3000, 8080, 8081] });
    const first = await withPassword(at(8080), ...ANN);
    const second = first.copy(at(8081));
    expect((await second.get('/')).text).toBe('Hello, ann\n');
    await second.post('/_gate/logout', {}, { 'Sec-Fetch-Site': 'same-origin' });
    await expect.poll(async () => (await first.get('/')).status).toBe(307);
  });
});
