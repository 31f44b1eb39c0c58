import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { expect, onTestFinished, vi } from 'vitest';
import { check } from '../../src/cli/check.ts';
import { escapeRegex } from '../../src/text/escape-regex.ts';
import { commandOnPath } from './cli.js';
import { commandInProcess, outputOf } from './command-in-process.js';
import { tempFolder } from './files.js';
import { freePort } from './http.js';
import { accepts } from './nginx.js';
import { requireProgram } from './programs.js';

export const recipePage = (name) => readFileSync(new URL(`../../docs/recipes/${name}.md`, import.meta.url), 'utf8');

/** `…` stands for a part of a line, or alone on a line for any number of lines. */
const patternOf = (output) =>
  new RegExp(`^${escapeRegex(output).replaceAll(/^…\n/gm, '(?:.*\\n)*').replaceAll('…', '.*')}$`);
const CHECK = 'ticketgate check -c gate.yaml --strict';
const END = '\x1e';
const PATIENCE = { timeout: 60_000, interval: 200 };

/** The files that the page says to save, and the commands of its `console` blocks with their output. */
function stepsOf(page) {
  const parts = page.matchAll(/(?:[Ss]ave\sthis\sas\s`([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```$/gms);
  return [...parts].flatMap(([, file, language, text]) => {
    if (file) return { file, text };
    if (language !== 'console') return [];
    // A test waits for no duration, so after a `sleep` it repeats each command of the block until the output is right.
    const pause = text.search(/^\$ sleep /m);
    return [...text.matchAll(/^\$ (?!sleep )(.*)\n((?:(?!\$ ).*\n)*)/gm)].map(({ 1: command, 2: output, index }) => ({
      command,
      output,
      repeats: pause !== -1 && index > pause,
    }));
  });
}

/** One bash for the current test, which ends with all that it has started. The result runs a command in it. */
function openShell(cwd, env) {
  const shell = spawn(requireProgram('bash'), ['--norc'], {
    cwd,
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
    env: { ...commandOnPath(), HOME: cwd, no_proxy: '*', ...env },
  });
  const closed = once(shell, 'close');
  onTestFinished(async () => {
    shell.stdin.end('kill $(jobs -p); wait\n');
    await closed;
  });
  shell.stdout.setEncoding('utf8');
  return async (command) => {
    shell.stdin.write(`{ ${command}\n} < /dev/null 2>&1; echo "${END}$?"\n`);
    let text = '';
    for await (const chunk of shell.stdout.iterator({ destroyOnReturn: false })) {
      text += chunk;
      if (text.includes(END) && text.endsWith('\n')) break;
    }
    const [output, code] = text.split(END);
    return { output, code: Number(code) };
  };
}

/** The commands that only check or edit files and the store. A process for each would double the processor time of these tests. */
const OFFLINE = /^(?:echo ([\w-]+) \| )?ticketgate ((?:check|htpasswd|users|tokens) [\w .-]+)$/;

/** Runs such a command in this process, with the folder and the variables of the shell `sh`. */
async function runInProcess(command, dir, sh) {
  const [, input = '', words] = OFFLINE.exec(command);
  const variables = (await sh('env -0')).output.split('\0').filter(Boolean);
  const [cwd, env] = [process.cwd(), process.env];
  const stdin = vi.spyOn(process, 'stdin', 'get').mockReturnValue(Readable.from([Buffer.from(`${input}\n`)]));
  try {
    process.chdir(dir);
    process.env = Object.fromEntries(variables.map((variable) => variable.split(/=(.*)/s, 2)));
    const { code, stdout, stderr } = await (command === CHECK
      ? checkStrictly('gate.yaml')
      : commandInProcess(words.split(' ')));
    return { code, output: stdout + stderr };
  } finally {
    process.env = env;
    process.chdir(cwd);
    stdin.mockRestore();
  }
}

export const checkStrictly = (config) => outputOf(() => check({ config, strict: true }));

const logsIn = (dir) =>
  readdirSync(dir)
    .filter((name) => name.endsWith('.log'))
    .map((name) => `${name}:\n${readFileSync(join(dir, name), 'utf8')}`)
    .join('\n');

/** A free port for each of the page's. */
export async function portsFor(...numbers) {
  const ports = {};
  for (const number of numbers) ports[number] = await freePort();
  return ports;
}

/**
 * Does what docs/recipes/NAME.md says, in a new folder, and fails where a command prints something else than the page shows.
 * A command for which the page shows nothing must also succeed. The servers run until the test ends.
 *
 * `servers` has, for each command that ends in `&`, the page's port or the socket file on which it will listen. Those ports move to free
 * ones, unless `ports` has them already. `replace` has other texts of the page with what stands in for them, and `files` what the
 * reader is told to bring. In the result, `printed` is the output of all commands, and `sh(command)` runs another in the same shell.
 */
export async function followRecipe(name, { servers = [], ports: given, replace = {}, files, env } = {}) {
  const ports = { ...(await portsFor(...servers.flat().filter(Number.isInteger))), ...given };
  let page = recipePage(name).replace(/\b\d{4}\b/g, (port) => ports[port] ?? port);
  for (const [text, standIn] of Object.entries(replace)) {
    expect(page).toContain(text);
    page = page.replaceAll(text, () => standIn);
  }
  const dir = tempFolder(files);
  const sh = openShell(dir, env);
  const printed = [];
  const waiting = [...servers];
  const listens = (place) => (place in ports ? accepts(ports[place]) : existsSync(join(dir, place)));

  async function run({ command, output }) {
    const result = await (OFFLINE.test(command) ? runInProcess(command, dir, sh) : sh(command));
    expect(result.output, `${command}\n${logsIn(dir)}`).toMatch(patternOf(output));
    printed.push(result.output);
    if (output === '') expect(result.code, command).toBe(0);
  }

  const steps = stepsOf(page);
  expect(steps.map(({ command }) => command)).toContain(CHECK);
  for (const step of steps) {
    if (step.file) writeFileSync(join(dir, step.file), step.text);
    else if (step.repeats) await vi.waitFor(() => run(step), PATIENCE);
    else await run(step);
    if (!step.command?.endsWith('&')) continue;
    for (const place of [waiting.shift()].flat()) {
      await vi.waitFor(async () => expect(await listens(place), logsIn(dir)).toBe(true), PATIENCE);
    }
  }
  expect(waiting).toEqual([]);
  return { dir, sh, printed: printed.join(''), at: (port) => ({ url: `http://127.0.0.1:${ports[port]}` }) };
}
