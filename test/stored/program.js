import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import request from 'supertest';
import { startProcess } from '../support/cli.js';
import { run } from '../support/programs.js';

export const TODAY = fileURLToPath(new URL('../..', import.meta.url));

/** The port in the recorded issuer. It lies below those that the system hands out. */
export const PROVIDER_PORT = 29173;

export const clockAt = (time) => new URL(`clock.js?offset=${time - Date.now()}`, import.meta.url).href;

/**
 * The built ticketgate in the folder `root`, run in `cwd`. All its processes share the `clock` that `clockAt` gave.
 * `atEnd` is given a function that stops each one.
 */
export function programIn(root, { cwd, env, clock, atEnd }) {
  const command = [...(clock ? ['--import', clock] : []), join(root, 'dist/cli/main.js')];

  async function start(args, ready) {
    const running = await startProcess(process.execPath, [...command, ...args], ready, { cwd, env });
    atEnd(() => running.stop('SIGKILL'));
    return Object.assign(running, { url: running.match[1], http: request(running.match[1]) });
  }

  /** What a command prints. Throws if it fails. */
  async function output(...args) {
    const { code, stdout, stderr } = await run(process.execPath, [...command, ...args], { cwd, env });
    if (code !== 0) throw new Error(`ticketgate ${args.join(' ')} ended with ${code}:\n${stderr}`);
    return stdout.trim();
  }

  return {
    output,
    list: async (kind) => JSON.parse(await output(kind, 'list', '-c', 'gate.yaml', '--json')),
    serve: () => start(['serve', '-c', 'gate.yaml'], /"url":"([^"]+)","msg":"listening"/),
    pastebin: (...flags) =>
      start(['pastebin', '--listen', '127.0.0.1:0', '--db', 'pastes.db', ...flags], /listening on (\S+)\n/),
  };
}

/** Runs a script's work, and then the functions that it gave to `atEnd`, last first. */
export async function withCleanUp(work) {
  const steps = [];
  try {
    return await work((step) => steps.unshift(step));
  } finally {
    for (const step of steps) await step();
  }
}
