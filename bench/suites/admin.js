// The admin pages of a large site, and what an admin who never pauses does to the latency of proxied requests.
import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { newToken } from '../../dist/accounts/secret-token.js';
import { crowd } from '../crowd.js';
import { quiet } from '../lab.js';
import { number, table } from '../report.js';
import { median, options } from '../rounds.js';
import { signIn } from '../sessions.js';
import { ticketgate, UPSTREAM } from '../subjects.js';

const TARGET_MS = 300;
const PACE_MS = 2;
const PEOPLE = Number(options.people);
const [EVENTS, ROUTES] = [10 * PEOPLE, Math.ceil(PEOPLE / 5)];

const LAST = `user=user${PEOPLE - 1}`;
const PAGES = {
  People: '',
  'People, a late page': `?after=${Buffer.from('user9').toString('base64url')}`,
  'People, by a part of the address': '?q=77@example',
  'People, a search without result': '?q=nobody',
  Groups: '/groups',
  "A group's members": '?group=team7',
  'A person': `/person?${LAST}`,
  'What a person can reach': `/reach?${LAST}&after=${Math.floor(ROUTES / 2)}`,
  'One request': `/reach?${LAST}&url=/app${ROUTES - 1}/`,
  Sessions: '/sessions',
  Tokens: '/tokens',
  Routes: '/routes',
  'Routes, a search': `/routes?q=app${ROUTES - 1}`,
  'Who can reach a route for one group': '/route?route=routes[7]',
  'Who can reach a route for everyone': `/route?route=routes[${ROUTES}]`,
  Events: '/events',
  "A person's events": `/events?${LAST}`,
  'Events of a kind that never occurs': '/events?kind=factors-reset',
  'The form for an invitation': '/invite',
  'The question before a removal': `/remove?${LAST}`,
};

const changesOf = (round) => ({
  'Change a full name': [`/person?${LAST}`, { action: 'set', name: `Round ${round}` }],
  'Change groups': [`/person?${LAST}`, { action: 'set', groups: `team${round}` }],
  Disable: [`/person?${LAST}`, { action: 'disable' }],
  Enable: [`/person?${LAST}`, { action: 'enable' }],
  'Make a reset link': [`/person?${LAST}`, { action: 'reset' }],
  Invite: ['/invite', { user: `new${round}`, groups: 'team1', email: 'new@example.test' }],
  Remove: [`/remove?user=new${round}`, {}],
});

/** The milliseconds of each step, by name. A step is a path, with the fields of a change. */
async function clickThrough(server, cookie, steps) {
  const csrf = newToken();
  const times = {};
  for (const [name, step] of Object.entries(steps)) {
    const [path, fields] = [step].flat();
    const started = performance.now();
    const response = await fetch(`${server.url}/_gate/admin${path}`, {
      redirect: 'manual',
      headers: { cookie: `${cookie}; ticketgate.csrf=${csrf}` },
      ...(fields && { method: 'POST', body: new URLSearchParams({ csrf, ...fields }) }),
    });
    await response.arrayBuffer();
    times[name] = performance.now() - started;
    if (!response.ok && !response.headers.get('location')?.includes('done='))
      throw new Error(`${name} answers ${response.status}`);
  }
  return times;
}

/** Sends requests at a steady pace whether or not they are answered, so that a stall shows in all that meet it. */
async function latencyDuring(server, cookie, work) {
  const agent = new Agent({ keepAlive: true });
  const send = (started) =>
    new Promise((resolve, reject) => {
      get(server.url, { agent, headers: { cookie } }, (response) => {
        if (response.statusCode !== 200) reject(new Error(`A proxied request got ${response.statusCode}`));
        response.resume().on('end', () => resolve(performance.now() - started));
      }).on('error', reject);
    });
  const pending = [];
  const timer = setInterval(() => pending.push(send(performance.now())), PACE_MS);
  const result = await work().finally(() => clearInterval(timer));
  const times = (await Promise.all(pending)).sort((a, b) => a - b);
  agent.destroy();
  return { result, Median: median(times), p99: times[Math.floor(times.length * 0.99)], Slowest: times.at(-1) };
}

export default async function admin() {
  const routes = Array.from({ length: ROUTES }, (_, at) => ({
    path: `/app${at}/`,
    auth: { ticket: 'site', require: `group=team${at % 100}` },
    proxy: UPSTREAM,
  }));
  const site = await crowd(PEOPLE, EVENTS);
  const server = await ticketgate({ ...site, routes: [...routes, { auth: { ticket: 'site' }, proxy: UPSTREAM }] });
  const user = await signIn(server, 'user0');
  const rounds = [];
  for (let round = 0; round <= Number(options.rounds); round++) {
    const cookie = await signIn(server, 'ann');
    await quiet(server);
    const alone = await latencyDuring(server, user, () => sleep(1000 * Number(options.seconds)));
    const reading = await latencyDuring(server, user, () => clickThrough(server, cookie, PAGES));
    const changing = await latencyDuring(server, user, () => clickThrough(server, cookie, changesOf(round)));
    rounds.push({ alone, reading, changing, times: { ...reading.result, ...changing.result } });
  }
  await server.stop();

  const [first, ...warm] = rounds;
  const pages = Object.entries(first.times).map(([name, cold]) => {
    const times = warm.map((round) => round.times[name]);
    const figures = [cold, median(times), Math.max(...times)];
    return [name, ...figures.map((time) => number(time)), Math.max(...figures) < TARGET_MS ? 'met' : 'missed'];
  });
  const latencies = ['Median', 'p99', 'Slowest'].map((key) => {
    const of = (figure) => number(median(warm.map(figure)), 2);
    const beside = ['reading', 'changing'].flatMap((work) => [
      of((round) => round[work][key]),
      of((round) => round[work][key] / round.alone[key]),
    ]);
    return [key, of(({ alone }) => alone[key]), ...beside];
  });
  return [
    `${number(PEOPLE)} people, ${number(EVENTS)} events and ${number(ROUTES)} routes.`,
    table(['Page or change', 'First, ms', 'Median, ms', 'Slowest, ms', `Under ${TARGET_MS} ms`], pages),
    table(
      ['Proxied requests', 'Without an admin, ms', 'Beside pages, ms', 'Ratio', 'Beside changes, ms', 'Ratio'],
      latencies,
    ),
  ].join('\n\n');
}
