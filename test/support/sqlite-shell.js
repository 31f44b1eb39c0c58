import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { requireProgram } from './programs.js';

export const WRITE_LOCK = 'BEGIN IMMEDIATE;';
export const LONG_READ = 'BEGIN; SELECT count(*) FROM sqlite_schema;';

/** Has the sqlite3 shell run `sql` on `file` and stay there. Resolves to the function that commits and ends the shell. */
export async function holdInShell(file, sql = WRITE_LOCK) {
  const shell = spawn(requireProgram('sqlite3'), ['-bail', '-cmd', '.timeout 10000', file]);
  const closed = once(shell, 'close');
  onTestFinished(() => shell.kill());
  let output = '';
  await new Promise((resolve, reject) => {
    for (const stream of [shell.stdout, shell.stderr]) {
      stream.on('data', (data) => {
        output += data;
        if (output.includes('holding')) resolve();
      });
    }
    closed.then(() => reject(new Error(`sqlite3 ended: ${output}`)), reject);
    shell.stdin.write(`${sql}\nSELECT 'hold' || 'ing';\n`);
  });
  return async () => {
    shell.stdin.end('COMMIT;\n');
    await closed;
  };
}

/** Follows a promise, so that a test can see that it is still waiting. */
export function watch(promise) {
  const watched = { promise, settled: false };
  Promise.allSettled([promise]).then(() => Object.assign(watched, { settled: true }));
  return watched;
}
