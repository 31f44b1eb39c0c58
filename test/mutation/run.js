// Mutation testing: node test/mutation/run.js [--workers N] [--seconds N] [FILE[:LINE]...]. See docs/explanation/reliability.md.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { Instrumenter } from '@stryker-mutator/instrumenter';
import { parseAst } from 'rolldown/parseAst';
import { append, read, verdicts } from './journal.js';

const MUTATED = [
  /^src\/(?:accounts|schemes)\/.*\.ts$/,
  /^src\/gateway\/(?:decide|router|route-index|conditions|recheck-request)\.ts$/,
  /^src\/http\/(?:target|loose-paths|share-link)\.ts$/,
  /^src\/text\/fold-case\.ts$/,
  /^src\/(?:gateway\/shares|portal\/origin)\/.*\.ts$/,
  /^src\/portal\/(?:share\/share-page|links\/welcome-page|second-factor\/recent-proof|csrf)\.ts$/,
  /^src\/(?:portal\/admin\/guard|state\/idle-sessions)\.ts$/,
];
const COPIED = [
  'src',
  'auth',
  'bench',
  'public',
  'config',
  'docs',
  'examples',
  'scripts',
  'package.json',
  'tsconfig.json',
];
const FOLDER = resolve('reports/mutation');
const SANDBOX = join(FOLDER, 'sandbox');
const SILENCE_MS = 60_000;

/** Stryker's code notes that a test has passed an expression. This adds whether the expression was true there. */
function notingOutcomes(code) {
  const insertions = [];
  const visit = (node) => {
    const [first] = node.type === 'SequenceExpression' ? node.expressions : [];
    if (first?.callee?.name?.startsWith('stryCov')) {
      const ids = JSON.stringify(first.arguments.map(({ value }) => value));
      insertions.push([node.start, `noteOutcome(${first.callee.name}, ${ids}, (`], [node.end, '))']);
    }
    for (const child of Object.values(node)) if (child && typeof child === 'object') visit(child);
  };
  visit(parseAst(code, { lang: 'ts' }));
  function noteOutcome(note, ids, value) {
    if (globalThis.__stryker__.currentTestId) note(...ids.map((id) => `${id} ${Boolean(value)}`));
    return value;
  }
  const insert = (text, [at, addition]) => text.slice(0, at) + addition + text.slice(at);
  return `${insertions.sort(([a], [b]) => b - a).reduce(insert, code)}\n${noteOutcome}`;
}

/** Builds a copy of the project that holds every mutant, each behind a switch. */
async function buildSandbox() {
  for (const path of COPIED) cpSync(path, join(SANDBOX, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(SANDBOX, 'node_modules'));
  const sources = readdirSync('src', { recursive: true })
    .map((name) => `src/${name}`)
    .filter((name) => MUTATED.some((pattern) => pattern.test(name)))
    .map((name) => ({ name, content: readFileSync(name, 'utf8'), mutate: true }));
  const silent = new Proxy({}, { get: () => () => false });
  const options = { plugins: null, ignorers: [], excludedMutations: ['StringLiteral', 'ObjectLiteral'] };
  const { files, mutants } = await new Instrumenter(silent).instrument(sources, options);
  for (const { name, content } of files) writeFileSync(join(SANDBOX, name), notingOutcomes(content));
  execFileSync('npx', ['tsc', '--noCheck', '--declaration', 'false'], { cwd: SANDBOX, stdio: 'inherit' });
  execFileSync('node', ['scripts/bundle.js'], { cwd: SANDBOX, stdio: 'inherit' });
  for (const { id, fileName: file, location, replacement, status } of mutants) {
    if (status === 'Ignored') continue;
    const { start, end } = location;
    const lines = sources.find(({ name }) => name === file).content.split('\n');
    const original = lines[start.line].slice(start.column, end.line === start.line ? end.column : undefined);
    append(FOLDER, 'mutants', { id, file, line: start.line + 1, original, replacement });
  }
}

/** The workers that are running. Each leads a process group, which also holds the servers that its tests have started. */
const workers = new Set();

function endGroup({ pid }) {
  try {
    process.kill(-pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

/** Returns whether the worker ended well. One that starts no test for a long time is ended, because a mutant has hung it. */
async function runWorker(index, job) {
  const heartbeat = join(FOLDER, `heartbeat-${index}`);
  rmSync(heartbeat, { force: true });
  const env = { ...process.env, MUTATION_JOB: JSON.stringify({ folder: FOLDER, heartbeat, index, ...job }) };
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/mutation/vitest.config.js'];
  const worker = spawn(process.execPath, args, { cwd: SANDBOX, env, stdio: 'inherit', detached: true });
  workers.add(worker);
  const watchdog = setInterval(() => {
    if (Date.now() - statSync(heartbeat, { throwIfNoEntry: false })?.mtimeMs > SILENCE_MS) endGroup(worker);
  }, 1000);
  const [code] = await once(worker, 'exit');
  clearInterval(watchdog);
  endGroup(worker);
  workers.delete(worker);
  return code === 0;
}

/** Runs workers until nothing is left to claim. A worker that a mutant has broken is replaced. */
async function runWorkers(count, job) {
  rmSync(join(FOLDER, 'claims'), { recursive: true, force: true });
  mkdirSync(join(FOLDER, 'claims'));
  const claims = () => readdirSync(join(FOLDER, 'claims')).length;
  const work = async (index) => {
    const before = claims();
    if (!(await runWorker(index, job)) && claims() > before) await work(index);
  };
  await Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => {
    workers.forEach(endGroup);
    process.exit(1);
  });
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { workers: { type: 'string', default: '3' }, seconds: { type: 'string', default: '2' } },
});
const isChosen = ({ file, line }, choice) =>
  /:\d+$/.test(choice) ? `${file}:${line}` === choice : file.startsWith(choice);

if (!existsSync(SANDBOX)) await buildSandbox();
cpSync('test', join(SANDBOX, 'test'), { recursive: true });
const mutants = read(FOLDER, 'mutants');
const choices = positionals.length > 0 ? positionals : ['src/'];
const chosen = [...new Set(choices.flatMap((choice) => mutants.filter((mutant) => isChosen(mutant, choice))))];
await runWorkers(Number(values.workers), { step: 'measure' });
await runWorkers(Number(values.workers), {
  step: 'mutate',
  ids: chosen.map(({ id }) => id),
  seconds: Number(values.seconds),
});

const results = verdicts(FOLDER);
const counts = {};
for (const { id, file, line, original, replacement } of chosen) {
  const status = results.get(id)?.status ?? 'not run';
  counts[status] = (counts[status] ?? 0) + 1;
  if (results.has(id) && status !== 'killed')
    console.log(`${file}:${line} ${status}: ${original} -> ${replacement.replace(/\s+/g, ' ')}`);
}
console.log(counts);
