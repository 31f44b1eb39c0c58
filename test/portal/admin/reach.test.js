import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { exampleMatch } from '../../../src/text/regex-example.ts';
import { adminSite, namesOn, nextOn, pageOf, rowsOn } from '../../support/admin.js';
import { Visitor } from '../../support/second-factor.js';

const ticket = (more) => ({ ticket: 'site', ...more });
const basic = (backend, more) => ({ method: 'basic', backend, ...more });
const OFFICE = '192.0.2.0/24';

/** Each route, with a request that it takes. */
const TABLE = [
  [{ path: '/public/', auth: 'none' }, 'GET /public/'],
  [{ path: '/ops/', methods: 'GET', auth: ticket() }, 'GET /ops/'],
  [{ path: '/ops/', auth: ticket({ require: 'group=ops' }) }, 'POST /ops/'],
  [{ path: '/strong/', auth: ticket({ secondFactor: true, require: 'group=ops' }) }, 'GET /strong/'],
  [{ path: '/guests/', auth: basic('guests') }, 'GET /guests/'],
  [{ path: '/chain/', auth: basic(['guests', 'staff'], { require: 'user=bob|user=cat' }) }, 'GET /chain/'],
  [{ path: '/both/', auth: ticket({ ...basic('guests'), override: 0, require: 'user=bob' }) }, 'GET /both/'],
  [{ path: '/net/', from: OFFICE, auth: ticket({ require: 'user=ann', allowFrom: OFFICE }) }, 'GET /net/ 192.0.2.7'],
  [{ path: '/net/', auth: ticket({ require: 'user=ann', allowFrom: '198.51.100.0/24' }) }, 'GET /net/'],
  [{ path: '/maybe/', auth: ticket({ anonymous: true }) }, 'GET /maybe/'],
  [{ path: '/closed/', auth: 'none', respond: 403 }, 'GET /closed/'],
  [{ pathRegex: '^/v\\d+/(?:a|b)$', auth: ticket({ require: 'user=cat' }) }, 'GET /v2/b'],
  [{ path: '/key/', headers: { 'X-Key': 'very-secret' }, auth: ticket({ require: 'group=visitors' }) }, 'GET /key/'],
  [{ pathRegex: '^/public/inner/', auth: ticket() }],
];
const PEOPLE = ['staff ann', 'staff bob', 'staff cat', 'guests bob', 'guests gus'].map((both) => both.split(' '));

async function start() {
  const site = await adminSite({
    ticket: { login: ['staff', 'guests'] },
    trustedProxies: '127.0.0.1',
    throttle: 'off',
    routes: TABLE.map(([route]) => ({ respond: 200, ...route })),
    files: { guests: 'bob:guest-secret\ngus:gus-secret\n' },
    backends: {
      staff: { type: 'htpasswd', file: 'staff', groupFile: 'staff-groups' },
      guests: { type: 'plain', file: 'guests', groupFile: 'guest-groups' },
    },
  });
  const ann = await site.as('ann');
  await ann.enrol();
  return { site, ann };
}

const verdictsOn = ({ text }) => [...text.matchAll(/data-verdict="(.*?)"/g)].map(([, verdict]) => verdict);

describe('what a person can reach', () => {
  it('agrees with real requests, in both views and for a single request, also once people are disabled', async () => {
    const { site, ann } = await start();

    async function compare(source, user) {
      const password = source === 'guests' && user === 'bob' ? 'guest-secret' : `${user}-secret`;
      const visitor = user === 'ann' ? ann : new Visitor(site);
      if (user !== 'ann') await visitor.password(user, password);
      const cookie = [...visitor.cookies].map((pair) => pair.join('=')).join('; ');
      const listed = verdictsOn(await ann.get(pageOf(user, 'reach', source)));
      for (const [at, [, line]] of TABLE.slice(0, -1).entries()) {
        const [method, url, from = '203.0.113.50'] = line.split(' ');
        const send = () =>
          request(site.url)[method.toLowerCase()](url).set({ 'x-forwarded-for': from, 'x-key': 'very-secret' });
        const isAdmitted =
          (await send().set({ cookie })).status === 200 || (await send().auth(user, password)).status === 200;
        const what = `${user} of ${source}: ${line}`;
        expect(listed[at] === 'yes', what).toBe(isAdmitted);
        const page = await ann.get(`/_gate/admin/route?route=routes[${at}]`);
        const isNamed = rowsOn(page).some(([name, verdict]) => name === `${user} ${source}` && verdict === 'Admitted');
        expect(isNamed || page.text.includes('No sign-in is needed'), what).toBe(isAdmitted);
        if (url === '/key/' || user !== 'bob') continue;
        const tried = await ann.get(`${pageOf(user, 'reach', source)}&${new URLSearchParams({ url, method, from })}`);
        expect(verdictsOn(tried)[0], what).toBe(listed[at]);
      }
    }
    for (const person of PEOPLE) await compare(...person);
    await ann.post(pageOf('cat'), { action: 'disable' });
    await compare('staff', 'cat');
  });

  it('gives the reasons, and the conditions without their secrets', async () => {
    const { ann } = await start();
    const page = await ann.get(pageOf('bob', 'reach'));
    expect(page.text).not.toContain('very-secret');
    expect(rowsOn(page).map((row) => row.join(' | '))).toEqual([
      '/public/ routes[0] | Admitted | No sign-in is needed.',
      'GET,HEAD /ops/ routes[1] | Admitted | The account satisfies valid-user. Session',
      '/ops/ routes[2] | Admitted | The account satisfies group=ops. Session',
      '/strong/ routes[3] | Needs a second factor | The account satisfies group=ops, but has no second factor yet.',
      "/guests/ routes[4] | Refused | This route takes no accounts from this person's source.",
      '/chain/ routes[5] | Refused | An earlier backend has someone else of this name.',
      '/both/ routes[6] | Admitted | The account satisfies user=bob. Session',
      expect.stringMatching(/from=192.0.2.0\/24 routes\[7] \| Admitted \| No sign-in is needed/),
      expect.stringMatching(/Refused \| The account does not satisfy user=ann. Anyone from 198.51.100.0\/24/),
      '/maybe/ routes[9] | Admitted | The account satisfies valid-user. Session',
      '/closed/ routes[10] | Refused | The route answers with the status 403.',
      expect.stringMatching(/pathRegex.* \| Refused \| The account does not satisfy user=cat/),
      expect.stringMatching(/headers=x-key .* \| Refused/),
      expect.stringMatching(/Shadowed \| .* the earlier route \/public\//),
    ]);
    await ann.post(pageOf('bob'), { action: 'disable' });
    expect(rowsOn(await ann.get(pageOf('bob', 'reach')))[1][2]).toBe('The account is disabled.');
  });

  it.each([
    ['url=/nowhere', 'No route takes this request.'],
    ['url=/PUBLIC/%252e%252e/ops/', 'Refused'],
    ['url=/_gate/login', 'own addresses'],
    ['url=ftp://x/', 'Give a path or a whole URL'],
    ['url=/&from=nobody', 'Give a path or a whole URL'],
  ])('answers the request %s', async (query, text) => {
    const site = await adminSite({ routes: [{ path: '/public/', auth: ticket(), respond: 200 }] });
    expect((await (await site.as('ann')).get(`${pageOf('bob', 'reach')}&${query}`)).text).toContain(text);
  });

  it('searches and pages through the routes', async () => {
    const routes = Array.from({ length: 70 }, (_, at) => ({ host: `app${at}.test`, auth: ticket(), respond: 200 }));
    const ann = await (await adminSite({ routes })).as('ann');
    for (const path of ['/_gate/admin/routes?', pageOf('bob', 'reach')]) {
      const first = await ann.get(path);
      const names = [...namesOn(first), ...namesOn(await ann.get(nextOn(first)))];
      expect(names).toEqual(routes.map(({ host }, at) => `${host}/ routes[${at}]`));
      expect(namesOn(await ann.get(`${path}&q=APP66.`))).toEqual([names[66]]);
    }
  });
});

it.each([/^\/api\/v\d+\/(users|groups)\/[^/]+$/, /\.(?:php|inc)$/, /^[a-f\d]{8}(-x)?\b/, /^(?!b)\w\.test/, /a.+?c|d/])(
  'finds a text that matches %s',
  (pattern) => expect(exampleMatch(pattern)).toMatch(pattern),
);
