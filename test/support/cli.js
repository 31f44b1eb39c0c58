import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { tempFolder } from './files.js';
import { requireProgram, run } from './programs.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
export const BUILT = { node: process.execPath, main: MAIN };

/** Runs the built command to its end. */
export const ticketgate = (args, { installed = BUILT, ...options } = {}) =>
  run(installed.node, [installed.main, ...args], options);

/** An environment in which a shell finds the built command as `ticketgate`, for the current test. */
export function commandOnPath() {
  const dir = tempFolder({ ticketgate: `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n` });
  chmodSync(join(dir, 'ticketgate'), 0o755);
  return { PATH: `${dir}${delimiter}${process.env.PATH}` };
}

/** Starts a program that keeps running, and waits until its stdout or stderr matches `ready`. The caller stops it. */
export async function startProcess(program, args, ready, { env, ...options } = {}) {
  const child = spawn(requireProgram(program, env?.PATH), args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, ...env },
    ...options,
  });
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal);
  const running = {
    child,
    exited,
    stdout: '',
    stderr: '',
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return exited;
    },
  };
  running.match = await new Promise((resolve, reject) => {
    let match;
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        running[stream] += text;
        match ??= ready.exec(running[stream]);
        if (match) resolve(match);
      });
    }
    exited.then((code) => reject(new Error(`${program} ended with ${code}:\n${running.stderr}`)), reject);
  });
  return running;
}

/** Starts the built command for the current test, and kills it afterwards. `openFiles` is its limit on them. */
export async function startTicketgate(args, ready, { openFiles, installed = BUILT, ...options } = {}) {
  const limited = openFiles ? ['sh', '-c', `ulimit -n ${openFiles} && exec "$@"`, 'sh'] : [];
  const [program, ...rest] = [...limited, installed.node, installed.main, ...args];
  const running = await startProcess(program, rest, ready, options);
  onTestFinished(() => running.stop('SIGKILL'));
  return running;
}

/** Runs `ticketgate serve` for the current test. `url` is its first listener's. */
export async function serve(file, options) {
  const running = await startTicketgate(['serve', '-c', file], /"url":"([^"]+)","msg":"listening"/, options);
  return Object.assign(running, { url: running.match[1] });
}
