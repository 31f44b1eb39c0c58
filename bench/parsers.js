// Looks for inputs on which a parser takes more than linear time: a start, one or two pieces many times over, and an end.
// It compares two sizes within one run. `npm run fuzz` runs it.
import { PARSERS } from '../test/fuzz/parsers.js';
import { PROTOCOLS } from '../test/fuzz/protocols.js';

const ALL = { ...PROTOCOLS, ...PARSERS };
const [SMALL, LARGE] = [1000, 8000];
/** Linear time gives 8, and quadratic time 64. */
const WORST_RATIO = 24;
/** Below this, the clock and the collector decide. */
const FLOOR_MS = 3;

async function timeOf(parse, text, tries) {
  let best = Number.POSITIVE_INFINITY;
  for (let attempt = 0; attempt < tries; attempt++) {
    const begun = performance.now();
    await parse(text);
    best = Math.min(best, performance.now() - begun);
  }
  return best;
}

for (const [name, { starts, pieces, parse }] of Object.entries(ALL)) {
  const pumps = new Set([...pieces, ...pieces.flatMap((one, at) => pieces.slice(at + 1).map((other) => one + other))]);
  const slow = [];
  for (const [start, pump, end] of starts.flatMap((one) =>
    [...pumps].flatMap((two) => [
      [one, two, ''],
      [one, two, '!\n'],
    ]),
  )) {
    const time = (size, tries) => timeOf(parse, start + pump.repeat(size / pump.length) + end, tries);
    const isSlow = async (tries) => {
      const large = await time(LARGE, tries);
      return large > FLOOR_MS && large > WORST_RATIO * (await time(SMALL, tries + 1));
    };
    if ((await isSlow(1)) && (await isSlow(9)) && slow.push([start, pump, end]) === 5) break;
  }
  console.log(
    `${name}: ${slow.length === 0 ? `linear on ${starts.length * pumps.size * 2} shapes` : `NOT LINEAR on ${JSON.stringify(slow)}`}`,
  );
  if (slow.length > 0) process.exitCode = 1;
}

const DISTINCT_LINES = [
  ['plain files', (at) => `user${at}:a\n`],
  ['htpasswd files', (at) => `user${at}:{PLAIN}a\n`],
  ['htdigest files', (at) => `ann:realm${at}:${'0'.repeat(32)}\n`],
  ['group files', (at) => `group${at}: ann user${at}\n`],
  ['lighttpd.conf', (at) => `$HTTP["host"] == "h${at}" { a.b = ${at} }\n`],
  ['WebDAV listings', (at) => `<href>/base/${at}</href>\n`],
  ["the configuration's simple YAML items", (at) => `${at === 0 ? 'routes:\n' : ''}- { path: /${at}/ }\n`],
];
for (const [name, line] of DISTINCT_LINES) {
  const time = (length) => timeOf(ALL[name].parse, Array.from({ length }, (_, at) => line(at)).join(''), 5);
  const ratio = (await time(64_000)) / (await time(8000));
  console.log(`${name}, eight times as many distinct lines: ${ratio.toFixed(1)} times as long`);
  if (ratio > WORST_RATIO) process.exitCode = 1;
}
