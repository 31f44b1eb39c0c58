// The load generators. Each run is bounded in time, and goes to loopback.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { file, LOAD_CORE, spawnOn } from './lab.js';

const SCRIPT = fileURLToPath(new URL('wrk.lua', import.meta.url));
let lists = 0;

export async function output(cores, command) {
  const child = spawnOn(cores, command, { stdio: ['ignore', 'pipe', 'pipe'] });
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'exit')]);
  if (code !== 0) throw new Error(`${command[0]} ended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** A file of requests that wrk sends in turn, each a path with one header. */
export const requestList = (requests) =>
  file(`requests-${lists++ % 50}`, requests.map(([path, header]) => `${path} ${header}\n`).join(''));

/** Returns `requests`, `rate`, `p99` in milliseconds, and `failed`. */
export async function wrk({ url, header, list, skip = 0, body, seconds, cores = LOAD_CORE }) {
  const args = ['-t1', '-c32', `-d${seconds}s`, '--timeout', '60s', '-s', SCRIPT, ...(header ? ['-H', header] : [])];
  const stdout = await output(cores, ['wrk', ...args, url, '--', list ?? '', body ?? '', skip]);
  const [requests, microseconds, p99, failed] = /^result (.*)/m.exec(stdout)[1].split(' ').map(Number);
  return { requests, rate: (requests * 1e6) / microseconds, p99: p99 / 1000, failed };
}

/** Makes a load that goes on through its list until it has sent all `count` requests, however long that takes up to ten minutes. */
export const wholeList = (count) => async (asked) => {
  const total = { requests: 0, seconds: 0, p99: 0, failed: 0 };
  // When wrk stops, each of its connections has one request that it does not count, and that is sent again.
  while (total.requests < count) {
    if (total.seconds > 600) throw new Error(`Only ${total.requests} of ${count} requests were answered`);
    const { requests, rate, p99, failed } = await wrk({ ...asked, seconds: 5, skip: total.requests });
    total.requests += requests;
    total.seconds += requests > 0 ? requests / rate : 5;
    total.p99 = Math.max(total.p99, p99);
    total.failed += failed;
  }
  return { ...total, rate: total.requests / total.seconds };
};

/** Like `wrk`, over HTTP/2, with 32 streams on four connections. */
export async function h2load({ url, header, seconds }) {
  const log = file('h2load.log', '');
  const stdout = await output(LOAD_CORE, [
    'h2load',
    '-c4',
    '-m8',
    `-D${seconds}`,
    `--log-file=${log}`,
    '-H',
    header,
    url,
  ]);
  const rows = readFileSync(log, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split('\t').map(Number));
  const times = rows.map(([, , microseconds]) => microseconds / 1000).sort((a, b) => a - b);
  const failed = Number(/(\d+) failed/.exec(stdout)[1]) + rows.filter(([, status]) => status !== 200).length;
  if (!stdout.includes('Application protocol: h2')) throw new Error(`${url} does not speak HTTP/2`);
  return { requests: rows.length, rate: rows.length / seconds, p99: times[Math.floor(times.length * 0.99)], failed };
}
