// Measures cases in interleaved rounds, so that a machine that drifts affects all of them alike.
import { parseArgs } from 'node:util';
import { cpuOf, memoryOf, quiet, stopAll } from './lab.js';
import { wrk } from './load.js';
import { SIGNED_IN } from './subjects.js';

export const { values: options, positionals: wanted } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '2' },
    people: { type: 'string', default: '100000' },
    chart: { type: 'string' },
    baseline: { type: 'string' },
  },
});

/** V8 compiles on the core that also serves, and again once it has seen connections close. */
const WARM_UP_SECONDS = [3, 1];
/** Enough for a case that is compared with nothing. */
const SLOW_ROUNDS = 3;

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) / 2)];

/** wrk takes a redirect for a success, so the first answer is looked at here. */
async function expectSuccess({ name, server, path = '/', header = SIGNED_IN, load, body }) {
  if (load) return;
  const response = await fetch(server.url + path, {
    headers: [header.split(': ')],
    redirect: 'manual',
    ...(body && { method: 'POST', body }),
  });
  await response.arrayBuffer();
  if (!response.ok) throw new Error(`${name} answers ${response.status}`);
}

async function round(one, seconds) {
  const { server, path = '/', header = SIGNED_IN, load = wrk } = one;
  const asked = { ...one, url: server.url + path, header };
  const prepared = await one.prepare?.(seconds);
  // While it waits for its turn, V8 shrinks its heap and drops compiled code. Every subject gets this second to wake up.
  if (!one.slow) await (one.wakeUp ?? load)({ ...asked, seconds: 1, ...(await one.prepare?.(1)) });
  const cpu = cpuOf(server);
  const result = await load({ ...asked, seconds, ...prepared });
  const used = cpuOf(server) - cpu;
  const memory = memoryOf(server);
  await quiet(server);
  await expectSuccess(one);
  return { ...result, cpu: used / result.requests, memory };
}

/**
 * Loads two cases at the same time. They share the subject's core, so a machine that drifts affects both alike, and what
 * differs is the processor time of a request. Returns each round's pair of results, and stops the servers.
 */
export async function measureTogether(pair) {
  const both = (seconds) => Promise.all(pair.map((one) => round(one, seconds)));
  for (const warmUp of WARM_UP_SECONDS) await both(2 * warmUp);
  const rounds = [];
  for (let count = 0; count < Number(options.rounds); count++) rounds.push(await both(2 * Number(options.seconds)));
  await stopAll(pair.map(({ server }) => server));
  return rounds.filter((results) => results.every(({ failed }) => failed === 0));
}

/**
 * Each case has a `name`, a `server` and what `wrk` takes. `against` names the case that it is compared with; the ratio is
 * the median of the rounds' ratios. Stops the servers afterwards.
 */
export async function measure(cases) {
  const seconds = Number(options.seconds);
  for (const one of cases) {
    await expectSuccess(one);
    for (const warmUp of one.slow && !one.isBase ? [1] : WARM_UP_SECONDS) await round(one, warmUp);
  }
  const rounds = new Map(cases.map(({ name }) => [name, []]));
  for (let count = 0; count < Number(options.rounds); count++) {
    for (const one of count % 2 ? cases.toReversed() : cases) {
      if (one.slow && !one.against && !one.isBase && count >= SLOW_ROUNDS) continue;
      const result = await round(one, one.slow ? Math.max(seconds, 4) : seconds);

      rounds.get(one.name).push(result.failed > 0 ? undefined : result);
    }
  }
  await stopAll(cases.map(({ server }) => server));
  return cases.map(({ name, against, target }) => {
    const valid = rounds.get(name).filter(Boolean);
    const of = (key) => median(valid.map((result) => result[key]));
    const ratios = rounds
      .get(against)
      ?.map((other, at) => rounds.get(name)[at]?.rate / other?.rate)
      .filter(Number.isFinite);
    return {
      name,
      rate: of('rate'),
      p99: of('p99'),
      cpu: of('cpu'),
      memory: of('memory'),
      guesses: of('guesses'),
      voided: rounds.get(name).length - valid.length,
      against,
      target,
      ratios,
      rounds: rounds.get(name),
    };
  });
}
