// Loads the suites once, and then calls their tests again and again, with one mutant after another switched on.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, it, TestRunner } from 'vitest';
import { append, read, verdicts } from './journal.js';
import { DIRECT, THROUGH_GATEWAY } from './suites.js';

const { folder, heartbeat, index: workerIndex, step, ids, seconds } = JSON.parse(process.env.MUTATION_JOB);
// Each worker is the first of its own vitest, so all would otherwise take their ports from one range.
process.env.VITEST_POOL_ID = String(workerIndex);
/** The instrumented code reads its switch here, and counts the mutants that it passes. */
globalThis.__stryker__ ??= {};
const stryker = globalThis.__stryker__;
/** A mutant that is passed more often in one test has made an endless loop. */
const MAX_HITS = 20_000;

for (const name of [...THROUGH_GATEWAY, ...DIRECT])
  describe(name, () => import(/* @vite-ignore */ `../${name}.test.js`));

const suitesOf = ({ suite }) => (suite ? [...suitesOf(suite), suite] : []);
const testsIn = (task) => task.tasks?.flatMap(testsIn) ?? [task];
const nameOf = (test) => [...suitesOf(test), test].map(({ name }) => name).join(' > ');
const hooksOf = (suites, kind) =>
  suites.flatMap((suite) => TestRunner.getSuiteHooks(suite)[kind].map((hook) => [hook, suite]));
const opened = new Set();

/** True for the one worker that asks first. */
function claim(name) {
  return mkdirSync(join(folder, 'claims', name), { recursive: true }) !== undefined;
}

function switchTo(id) {
  stryker.activeMutant = id;
  // Commands that a test starts get the mutant too.
  process.env.__STRYKER_ACTIVE_MUTANT__ = id ?? '';
}

/** Runs a test with its hooks, and returns its error if it fails. */
async function attempt(test, id) {
  writeFileSync(heartbeat, '');
  const suites = suitesOf(test);
  const unopened = suites.filter((suite) => !opened.has(suite));
  for (const [hook, suite] of hooksOf(unopened, 'beforeAll')) await hook(suite);
  for (const suite of suites) opened.add(suite);
  Object.assign(stryker, { hitCount: 0, hitLimit: MAX_HITS });
  switchTo(id);
  let failure;
  try {
    for (const [hook, suite] of hooksOf(suites, 'beforeEach')) await hook(test.context, suite);
    await TestRunner.getTestFn(test)();
  } catch (error) {
    failure = String(error?.message ?? error).slice(0, 200);
  }
  switchTo(undefined);
  const finishers = [TestRunner.getCurrentTest(), test].flatMap((task) => task.onFinished?.splice(0) ?? []);
  for (const finish of [...hooksOf(suites, 'afterEach').map(([hook]) => hook), ...finishers.reverse()])
    await Promise.resolve(test.context)
      .then(finish)
      .catch(() => {});
  return failure;
}

/** Notes which mutants each new test passes, and what it costs. */
async function measure(tests) {
  const known = new Set(read(folder, 'tests').map(({ name }) => name));
  for (const [index, [name, test]] of [...tests].entries()) {
    if (known.has(name) || !claim(String(index))) continue;
    const [began, usage] = [performance.now(), process.cpuUsage()];
    stryker.currentTestId = name;
    const failure = await attempt(test);
    stryker.currentTestId = undefined;
    const { user, system } = process.cpuUsage(usage);
    // Waiting is cheaper than computing, because other workers go on meanwhile.
    const cost = (user + system) / 1e6 + (performance.now() - began) / 50_000;
    if (failure) console.error(`${name} fails without a mutant: ${failure}`);
    append(folder, failure ? 'failing' : 'tests', {
      name,
      cost,
      failure,
      covers: Object.keys(stryker.mutantCoverage.perTest[name] ?? {}),
    });
  }
}

/** The likeliest killers first: direct tests, killers of the mutant's neighbours, and tests that each take another way there. */
function inOrder({ id, replacement }, candidates, results) {
  const around = (reach) => Array.from({ length: 2 * reach + 1 }, (_, index) => String(Number(id) + index - reach));
  const killers = around(6).map((other) => results.get(other)?.by);
  const marks = around(30).flatMap((other) => [other, `${other} true`, `${other} false`]);
  const ways = new Map();
  const ranked = candidates
    .toSorted((a, b) => a.cost - b.cost)
    .map((test) => {
      const way = marks.filter((mark) => test.covers.has(mark)).join();
      ways.set(way, (ways.get(way) ?? 0) + 1);
      const isDirect = DIRECT.includes(test.name.split(' > ')[0]);
      // A condition that is replaced by `true` changes nothing in a test where it is always true.
      const isBlind = test.covers.has(`${id} ${replacement}`) && !test.covers.has(`${id} ${replacement !== 'true'}`);
      const weight = (killers.includes(test.name) ? 0.2 : ways.get(way)) * (isDirect ? 1 : 20) * (isBlind ? 1000 : 1);
      return { test, rank: test.cost * weight };
    });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ test }) => test);
}

/** A kill counts only if the test fails with the mutant, passes without it, and fails with it again. */
async function judge(id, candidates, tests) {
  const verdict = { status: 'survived', tried: [] };
  let spent = 0;
  for (const { name, cost, index } of candidates) {
    if (spent > seconds) break;
    spent += cost;
    const test = tests.get(name);
    const failure = await attempt(test, id);
    const isEndless = stryker.hitCount > MAX_HITS || /timed out in \d+ms/.test(failure);
    if (failure && (await attempt(test))) throw new Error(`After mutant ${id}, ${name} fails without one`);
    if (isEndless) return { ...verdict, status: 'timed out', by: name };
    if (failure && (await attempt(test, id))) return { status: 'killed', by: name, failure };
    verdict.tried.push(index);
  }
  return verdict;
}

async function mutate(tests) {
  const mutants = new Map(read(folder, 'mutants').map((mutant) => [mutant.id, mutant]));
  const measured = read(folder, 'tests').map((test, index) => ({ ...test, index, covers: new Set(test.covers) }));
  const results = verdicts(folder);
  for (const id of ids) {
    const { status, tried = [] } = results.get(id) ?? {};
    if (status === 'killed' || status === 'timed out' || !claim(id)) continue;
    const covering = measured.filter(({ name, covers }) => covers.has(id) && tests.has(name));
    const untried = covering.filter((test) => !tried.includes(test.index));
    let verdict = { status: id in stryker.mutantCoverage.static ? 'static' : 'uncovered' };
    if (covering.length > 0) {
      append(folder, 'verdicts', { id, status: 'crashed', tried });
      verdict = await judge(id, inOrder(mutants.get(id), untried, results), tests);
      verdict.left = untried.length - (verdict.tried?.length ?? 0);
      verdict.tried?.push(...tried);
    }
    results.set(id, verdict);
    append(folder, 'verdicts', { id, ...verdict });
  }
}

it.only(step, { timeout: 0 }, async ({ task }) => {
  const tests = new Map(
    testsIn(task.file)
      .filter((test) => test !== task)
      .map((test) => [nameOf(test), test]),
  );
  try {
    await { measure, mutate }[step](tests);
  } finally {
    for (const [hook, suite] of hooksOf([...opened], 'afterAll').reverse()) await hook(suite);
  }
});
