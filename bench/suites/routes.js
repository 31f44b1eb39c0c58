// The time and the memory that it takes to load many routes.
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { dir, freePort, memoryOf, SUBJECT_CORE, spawnOn, startServer } from '../lab.js';
import { number, table } from '../report.js';
import { KINDS, writeRoutes } from '../route-kinds.js';
import { MAIN } from '../subjects.js';

const [FEW, MANY] = [2000, 20_000];
const TARGET = { seconds: 10, memory: 300, growth: MANY / FEW };

const secondsSince = (begun) => (performance.now() - begun) / 1000;

async function serve(config, port) {
  const begun = performance.now();
  const server = await startServer(SUBJECT_CORE, port, [process.execPath, MAIN, 'serve', '-c', config]);
  await (await fetch(server.url)).arrayBuffer();
  const result = { seconds: secondsSince(begun), memory: memoryOf(server) };
  await server.stop();
  return result;
}

/** Its memory is the peak. */
async function check(config) {
  const begun = performance.now();
  const child = spawnOn(SUBJECT_CORE, [process.execPath, MAIN, 'check', '-c', config], { stdio: 'ignore' });
  let memory = 0;
  const timer = setInterval(() => {
    memory = Math.max(memory, memoryOf(child, 'VmHWM'));
  }, 50);
  const [status] = await once(child, 'exit');
  clearInterval(timer);
  if (status !== 0) throw new Error(`check refuses ${config}`);
  return { seconds: secondsSince(begun), memory };
}

async function load(kind, count) {
  const [folder, port] = [join(dir, 'routes'), await freePort()];
  const config = writeRoutes(folder, kind, count, { listen: `127.0.0.1:${port}` });
  const results = { serve: await serve(config, port), check: await check(config) };
  rmSync(folder, { recursive: true });
  return results;
}

function cellsOf(few, many) {
  const growth = many.seconds / few.seconds;
  const isMet = many.seconds < TARGET.seconds && many.memory < TARGET.memory && growth <= TARGET.growth;
  const figures = [few, many].flatMap(({ seconds, memory }) => [number(seconds, 1), number(memory)]);
  return [...figures, number(growth, 1), isMet ? 'met' : 'missed'];
}

export default async function routes() {
  const rows = [];
  for (const [name, kind] of Object.entries(KINDS)) {
    const [few, many] = [await load(kind, FEW), await load(kind, MANY)];
    for (const command of ['serve', 'check']) rows.push([name, command, ...cellsOf(few[command], many[command])]);
  }
  const sizes = [FEW, MANY].flatMap((count) => [`${number(count)}, s`, `${number(count)}, MB`]);
  return table(['Routes', 'Command', ...sizes, 'Ratio of the times', 'Target'], rows);
}
