import { chmodSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it, onTestFinished } from 'vitest';
import { startProcess } from '../support/cli.js';
import { tempFolder } from '../support/files.js';
import { run } from '../support/programs.js';

const SCRIPT = fileURLToPath(new URL('../../scripts/install.js', import.meta.url));

/** A clone in which `npm` is the given shell script, and intervals are short. */
function cloneWith(npm, files) {
  const cwd = tempFolder({
    'package-lock.json': '{}',
    'bin/npm': `#!/bin/sh\n${npm}\n`,
    'hurry.cjs': 'const every = setInterval; globalThis.setInterval = (work) => every(work, 20);',
    ...files,
  });
  chmodSync(join(cwd, 'bin/npm'), 0o755);
  const PATH = `${join(cwd, 'bin')}${delimiter}${process.env.PATH}`;
  return { cwd, env: { PATH, NODE_OPTIONS: `--require ${join(cwd, 'hurry.cjs')}` } };
}

it('a first start says on stderr that it installs, and then that SQLite compiles', async () => {
  const clone = cloneWith('while [ -e "$PWD/busy" ]; do /bin/sleep 0.05; done', {
    busy: '',
    'node_modules/better-sqlite3/build/Release/other': '',
  });
  const running = await startProcess(process.execPath, [SCRIPT], /Still installing/, clone);
  onTestFinished(() => rmSync(join(clone.cwd, 'busy'), { force: true }));
  expect(running.stderr).toMatch(/^Installing the dependencies.*\n.*SQLite.*minutes/);
  expect(running.stderr).not.toContain('Still compiling');
  writeFileSync(join(clone.cwd, 'node_modules/better-sqlite3/build/config.gypi'), '');
  await expect.poll(() => running.stderr).toMatch(/Still compiling SQLite \(\d+ s so far\)/);
  rmSync(join(clone.cwd, 'busy'));
  expect(await running.exited).toBe(0);
  expect(running.stderr).toMatch(/are installed\.\n$/);
  expect(running.stdout).toBe('');
});

it("a failed installation shows npm's output, and ends with its status", async () => {
  const { code, stderr } = await run(process.execPath, [SCRIPT], cloneWith('echo "npm $*: no compiler"; exit 7'));
  expect(code).toBe(7);
  expect(stderr).toMatch(/npm ci --include=dev: no compiler.*The installation failed/s);
});

it('a later start installs nothing and says nothing', async () => {
  const clone = cloneWith('exit 7', { 'node_modules/.package-lock.json': '{}' });
  utimesSync(join(clone.cwd, 'package-lock.json'), 1, 1);
  expect(await run(process.execPath, [SCRIPT], clone)).toEqual({ code: 0, stdout: '', stderr: '' });
});
