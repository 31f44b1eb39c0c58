// npm run bench -- [SUITE...] [--rounds N] [--seconds S] [--chart FILE] [--baseline DIR] [--people N]. Prints Markdown; see docs/explanation/performance.md.
import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus } from 'node:os';

const SUITES = [
  'peers',
  'schemes',
  'scale',
  'routes',
  'users',
  'admin',
  'guessing',
  'transfer',
  'static',
  'footprint',
  'pastebin',
];
/** These run only when they are named. */
const LONG = ['soak', 'baseline'];

if (availableParallelism() < 2) throw new Error('The benchmark needs two cores.');
const { options, wanted } = await import('./rounds.js');
const unknown = wanted.find((name) => ![...SUITES, ...LONG].includes(name));
if (unknown) throw new Error(`There is no suite "${unknown}"; there are ${[...SUITES, ...LONG].join(', ')}.`);
execFileSync('taskset', ['-apc', '1', String(process.pid)]);

console.log(
  `Node ${[process.version, process.env.BENCH_NODE_FLAGS ?? []].flat().join(' ')} on ${cpus()[0].model}; ${options.rounds} rounds of ${options.seconds} s.`,
);
for (const name of wanted.length > 0 ? wanted : SUITES) {
  const { default: suite } = await import(`./suites/${name}.js`);
  console.log(`\n## ${name}\n\n${await suite()}`);
}
process.exit(0);
