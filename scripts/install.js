// Installs the dependencies when they are missing or older than the lockfile, so that a fresh clone needs one command.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';

const REPORT_EVERY_MS = 15_000;

/** @type {(path: string) => number} */
const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** @type {(line: string) => void} */
const say = (line) => void process.stderr.write(`${line}\n`);

/** node-gyp writes this file before it compiles. A downloaded binary comes without it. */
const isCompiling = () => existsSync('node_modules/better-sqlite3/build/config.gypi');

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  say('Installing the dependencies with "npm ci". Later runs skip this step.');
  say('Where no SQLite binary can be downloaded, it is compiled. That takes minutes, and needs python3, make and g++.');
  const started = Date.now();
  // npm shows nothing of a dependency's build unless it fails.
  const reports = setInterval(() => {
    const seconds = Math.round((Date.now() - started) / 1000);
    say(`Still ${isCompiling() ? 'compiling SQLite' : 'installing'} (${seconds} s so far).`);
  }, REPORT_EVERY_MS);
  const [status] = await once(spawn('npm ci --include=dev', { shell: true, stdio: ['ignore', 2, 2] }), 'exit');
  clearInterval(reports);
  say(status === 0 ? 'The dependencies are installed.' : 'The installation failed. The lines above say why.');
  process.exitCode = status ?? 1;
}
