// This build beside another one, such as the last release.
import { resolve } from 'node:path';
import { number, table } from '../report.js';
import { measureTogether, median, options } from '../rounds.js';
import { signedIn } from '../sessions.js';
import { ticketgate } from '../subjects.js';

const CASES = {
  Public: async (config) => ({ server: await ticketgate({ ...config, route: { auth: 'none' } }) }),
  Basic: async (config) => ({ server: await ticketgate(config) }),
  Session: signedIn,
};

export default async function baseline() {
  if (options.baseline === undefined) throw new Error('Name the folder of the other build with --baseline.');
  const main = resolve(options.baseline, 'dist/cli/main.js');
  const rows = [];
  for (const [name, start] of Object.entries(CASES)) {
    const rounds = await measureTogether([
      { name: `${name}, baseline`, ...(await start({ main })) },
      { name, ...(await start({})) },
    ]);
    const ratios = rounds.map(([other, own]) => other.cpu / own.cpu);
    const range = `${number(Math.min(...ratios), 2)} to ${number(Math.max(...ratios), 2)}`;
    const costs = [0, 1].map((side) => number(median(rounds.map((results) => results[side].cpu))));
    rows.push([name, ...costs, `${number(median(ratios), 2)} (${range})`]);
  }
  return table(['Case', 'Baseline, µs', 'This build, µs', 'Ratio of the rates (range)'], rows);
}
