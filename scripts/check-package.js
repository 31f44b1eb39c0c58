// Installs the packed tarball, and the last commit by its git URL, each into an empty folder, and uses them as a newcomer would.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { install, pack, run } from './installation.js';

const SHIPPED = ['README.md', 'config', 'dist', 'docs', 'package.json', 'public'];
const PROGRAM = `import { createGateway, type Hooks, hashPassword } from 'ticketgate';
export const hooks: Hooks = { onRequest: ({ identity }) => ({ body: identity?.user }) };
// @ts-expect-error: a password is text, so this fails only if the types are there
export const misuse = () => hashPassword(1);
await (await createGateway({ routes: { auth: 'none', respond: 200 } })).close();
`;
const work = mkdtempSync(join(tmpdir(), 'ticketgate-package-'));

async function tryQuickstart(dir) {
  const child = spawn(join(dir, 'node_modules/.bin/ticketgate'), ['quickstart', '--listen', '127.0.0.1:0'], {
    cwd: dir,
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 60_000,
  });
  const exited = once(child, 'exit');
  try {
    const said = {};
    for await (const line of createInterface(child.stdout)) {
      const [name, value] = line.split(': ');
      said[name] = value;
      if (said.address && said.password) break;
    }
    const headers = { authorization: `Basic ${btoa(`admin:${said.password}`)}` };
    const get = async (path) => {
      const response = await fetch(new URL(path, said.address), { headers });
      assert.equal(response.status, 200, path);
      return response.text();
    };
    assert.equal((await fetch(said.address)).status, 401);
    const link = await (
      await fetch(`${said.address}raw?language=c`, { method: 'POST', headers, body: 'int main() {}' })
    ).text();
    // On a busy machine, the first view may come before the colours.
    for (let views = 0; views < 10 && !/hljs-/.test(await get(link)); ) views++;
    const pages = await Promise.all([link, '/', '/_gate/login'].map(get));
    assert.match(pages[0], /hljs-/);
    const assets = [...pages.join().matchAll(/"((?:\/_gate)?\/assets\/[^"]+)"/g)].map(([, path]) => path);
    assert.ok(assets.length > 5);
    await Promise.all(assets.map(get));
  } finally {
    child.kill();
    await exited;
  }
}

async function check(name, source) {
  const dir = join(work, name);
  install(dir, source);
  const installed = join(dir, 'node_modules/ticketgate');
  assert.deepEqual(
    readdirSync(installed)
      .filter((entry) => entry !== 'node_modules')
      .sort(),
    SHIPPED,
  );
  assert.deepEqual(
    readdirSync(join(installed, 'dist'), { recursive: true }).filter(
      (file) => /\.(?!js$|d\.ts$)\w*$/.test(file) && !file.endsWith('.d.ts'),
    ),
    [],
  );
  for (const tool of ['typescript', 'vitest'])
    assert.ok(!existsSync(join(dir, 'node_modules', tool)), `${tool} was installed`);
  await tryQuickstart(dir);

  writeFileSync(join(dir, 'program.mts'), PROGRAM);
  const types = ['--types', 'node', '--typeRoots', resolve('node_modules/@types')];
  run(
    dir,
    resolve('node_modules/.bin/tsc'),
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    ...types,
    'program.mts',
  );
  run(dir, process.execPath, 'program.mjs');
  console.log(`The package works from its ${name}.`);
}

try {
  await check('tarball', pack(work));
  const env = { ...process.env, TICKETGATE_INSTALLATION: join(work, 'tarball') };
  execFileSync('npm', ['run', '--silent', 'test:package'], { env, stdio: 'inherit' });
  await check('repository', `git+${pathToFileURL('.')}`);
} finally {
  rmSync(work, { recursive: true, force: true });
}
