import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/files.js';
import { describeWith, run } from '../support/programs.js';
import { EXTERNAL } from '../support/tickets.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const DRIVER = 'node_modules/better-sqlite3';
const CONFIGS = {
  'ticket.json': { tickets: { site: EXTERNAL }, routes: { auth: { ticket: 'site' }, respond: 200 } },
  'public.json': { routes: { auth: 'none', respond: 200 } },
};

/** An addon that says it was built for Node 18, in the layout of Node's `node_module`. */
const OLD_ADDON = `
  struct { int version; unsigned flags; void *handle; const char *file; void *init[2]; const char *name; void *rest[2]; }
    addon = { 108, 0, 0, "old.cc", {}, "better_sqlite3", {} };
  extern "C" void node_module_register(void *);
  __attribute__((constructor)) static void load() { node_module_register(&addon); }`;

/** The package as it is after an install that has skipped the build of better-sqlite3. */
function installUnbuilt() {
  const files = Object.entries(CONFIGS).map(([name, config]) => [
    name,
    JSON.stringify({ listen: '127.0.0.1:0', ...config }),
  ]);
  const cwd = tempFolder(Object.fromEntries(files));
  for (const path of ['dist', 'package.json', `${DRIVER}/lib`, `${DRIVER}/package.json`]) {
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  }
  for (const path of ['public', ...readdirSync(join(ROOT, 'node_modules')).map((name) => `node_modules/${name}`)]) {
    if (path !== DRIVER) symlinkSync(join(ROOT, path), join(cwd, path));
  }
  return { cwd, ticketgate: (command) => run(process.execPath, ['dist/cli/main.js', ...command.split(' ')], { cwd }) };
}

async function expectOneLine(running, fault) {
  const { code, stderr } = await running;
  const line = new RegExp(`Cannot load SQLite.*${fault}.*npm rebuild better-sqlite3.*pnpm approve-builds`);
  expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(line)]]);
}

it('without the binding, check and the start fail with the cure, where SQLite is needed', async () => {
  const { cwd, ticketgate } = installUnbuilt();
  await expectOneLine(ticketgate('check -c ticket.json'), 'was not built');
  await expectOneLine(ticketgate('serve -c ticket.json'), 'was not built');
  expect(existsSync(join(cwd, 'state'))).toBe(false);
  expect(await ticketgate('check -c public.json')).toMatchObject({ code: 0 });
});

describeWith(['g++'], 'a binding for another version of Node', () => {
  it('fails check with the same cure', async () => {
    const { cwd, ticketgate } = installUnbuilt();
    const folder = join(cwd, DRIVER, 'build/Release');
    mkdirSync(folder, { recursive: true });
    const args = ['-shared', '-fPIC', '-x', 'c++', '-o', join(folder, 'better_sqlite3.node'), '-'];
    expect(await run('g++', args, { input: OLD_ADDON })).toMatchObject({ code: 0 });
    await expectOneLine(ticketgate('check -c ticket.json'), 'built for another version of Node');
  });
});
