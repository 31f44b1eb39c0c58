// This build beside another one, such as the last release.
import { resolve } from 'node:path';
import { rateTable } from '../report.js';
import { measure, options } from '../rounds.js';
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
  const cases = [];
  for (const [name, start] of Object.entries(CASES)) {
    const against = `${name}, baseline`;
    cases.push({ name: against, ...(await start({ main })) }, { name, against, ...(await start({})) });
  }
  return rateTable(await measure(cases));
}
