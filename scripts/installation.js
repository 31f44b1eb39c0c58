// Packs and installs the package as a user would get it, for scripts/check-package.js and test/package/.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const NOT_COPIED = ['.git', 'dist', 'node_modules'];

// Where no built SQLite can be downloaded, each install compiles it. Unoptimised, that is minutes faster.
const env = { ...process.env, CFLAGS: '-O0', CXXFLAGS: '-O0' };

export const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

/** Returns the tarball's path in `work`. Packing builds dist/ anew, so it is done in a copy: tests may be running here. */
export function pack(work) {
  const copy = join(work, 'source');
  for (const name of readdirSync(ROOT)) {
    if (!NOT_COPIED.includes(name)) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  }
  symlinkSync(realpathSync(join(ROOT, 'node_modules')), join(copy, 'node_modules'));
  const [{ filename }] = JSON.parse(run(copy, 'npm', 'pack', '--json', '--pack-destination', work));
  return join(work, filename);
}

/** Installs a tarball or a git URL into a new folder. */
export function install(dir, source) {
  mkdirSync(dir);
  run(dir, 'npm', 'install', '--prefix', dir, '--no-audit', '--no-fund', '--loglevel=error', source);
}
