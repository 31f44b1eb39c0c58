import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { BUILT } from './cli.js';
import { makeFolder, removeFolder } from './files.js';
import { describeUnlessMissing, requireProgram, run } from './programs.js';

export const PACKAGE = join(dirname(BUILT.main), '../..');

/** For `describeUnlessMissing`. */
export const LACKS_ROOT = process.getuid() === 0 ? [] : ['root'];

async function isOpenToAll() {
  const needed = [BUILT.main, join(PACKAGE, 'node_modules/express/package.json')];
  const script = 'test -x "$1" && test -r "$2" && test -r "$3"';
  return (await run('sh', ['-c', script, 'sh', BUILT.node, ...needed], { uid: 65534, gid: 65534 })).code === 0;
}

/** Copies Node, the build and what it needs at run time into `dir`, for every user to read. */
function install(dir) {
  const { packages } = JSON.parse(readFileSync(join(PACKAGE, 'package-lock.json'), 'utf8'));
  const needed = Object.keys(packages).filter((path) => path && !packages[path].dev && existsSync(join(PACKAGE, path)));
  execFileSync(requireProgram('cp'), ['-RL', '--parents', 'dist', 'public', 'package.json', ...needed, dir], {
    cwd: PACKAGE,
  });
  copyFileSync(BUILT.node, join(dir, 'node'));
  execFileSync(requireProgram('chmod'), ['-R', 'a+rX', dir]);
  return { node: join(dir, 'node'), main: join(dir, 'dist/cli/main.js') };
}

/**
 * A suite that needs root. `body` gets the option `installed` of cli.js,
 * which is a copy where other users cannot read this checkout or this Node.
 */
export function describeAsRoot(title, body) {
  return describeUnlessMissing(LACKS_ROOT, title, () => {
    const installed = { ...BUILT };
    let dir;
    beforeAll(async () => {
      if (await isOpenToAll()) return;
      dir = makeFolder();
      Object.assign(installed, install(dir));
    });
    afterAll(() => dir && removeFolder(dir));
    body(installed);
  });
}
