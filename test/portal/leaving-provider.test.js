// Recheck and back-channel logout with oidc-provider, where several processes or nodes share the sessions.
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { testRedis } from '../state/stores.js';
import { startGateway } from '../support/gateway.js';
import { freePort } from '../support/http.js';
import { describeWith } from '../support/programs.js';
import { startProvider } from '../support/provider.js';
import { serveSite } from '../support/served.js';

/** Follows redirects and keeps cookies. At the provider's form it signs in as `account`. */
function browserOf(account) {
  const jar = new Map();
  async function go(address, form) {
    const url = new URL(address);
    const body = url.pathname.startsWith('/interaction/') ? `login=${account}` : form;
    const path = url.pathname + url.search;
    const pending = body ? request(url.origin).post(path).send(body) : request(url.origin).get(path);
    const response = await pending.set('Cookie', [...jar.values()].join('; '));
    for (const line of response.headers['set-cookie'] ?? []) jar.set(line.split('=')[0], line.split(';')[0]);
    return response.headers.location ? go(new URL(response.headers.location, url)) : response;
  }
  return { go, session: () => jar.get('ticketgate') };
}

function leaving(openGateways) {
  it('refreshes with each token once, follows the groups, and ends access at a logout and at a removal', async () => {
    const listen = `127.0.0.1:${await freePort()}`;
    const provider = await startProvider([`http://${listen}`], { renews: true });
    const urls = await openGateways(listen, {
      tickets: { site: { oidc: { ...provider.oidc, allow: 'anyone', recheck: '1s' } } },
      routes: [
        { path: '/ops', auth: { ticket: 'site', require: 'group=ops' }, respond: 200 },
        { auth: { ticket: 'site' }, respond: 200 },
      ],
    });
    const [laptop, phone, bob] = ['ann', 'ann', 'bob'].map(browserOf);
    for (const browser of [laptop, phone, bob]) await browser.go(`${urls[0]}/_gate/login`);
    /** The different answers to parallel requests, each on a new connection. */
    async function statuses(browser, path = '/') {
      const ask = (n) =>
        request(urls[n % urls.length])
          .get(path)
          .accept('json')
          .set('Cookie', browser.session());
      const answers = await Promise.all(Array.from({ length: 8 }, (_, n) => ask(n)));
      return [...new Set(answers.map(({ status }) => status))];
    }

    // oidc-provider revokes the whole grant if a refresh token comes twice.
    let refreshes = 0;
    provider.intercept = ({ url }) => {
      if (url === '/token') refreshes++;
    };
    const seen = new Set();
    await expect
      .poll(
        async () => {
          for (const status of await statuses(laptop, '/ops')) seen.add(status);
          return refreshes;
        },
        { interval: 250, timeout: 20_000 },
      )
      .toBeGreaterThanOrEqual(2);
    expect([...seen]).toEqual([200]);

    const { text } = await phone.go(`${provider.issuer}/session/end`);
    await phone.go(/action="([^"]+)"/.exec(text)[1], `xsrf=${/name="xsrf" value="([^"]+)"/.exec(text)[1]}&logout=yes`);
    const deliver = (url) => request(url).post('/_gate/oidc/logout').type('form').send(provider.logouts[0]);
    await deliver(urls[0]).expect(200);
    await deliver(urls.at(-1)).expect(400);
    await expect.poll(() => statuses(phone)).toEqual([401]);
    expect(await statuses(laptop)).toEqual([200]);

    provider.accounts.ann.groups = [];
    await expect.poll(() => statuses(laptop, '/ops'), { interval: 250 }).toEqual([403]);
    provider.accounts.ann.isRemoved = true;
    await expect.poll(() => statuses(laptop), { interval: 250 }).toEqual([401]);
    expect(await statuses(bob)).toEqual([200]);
  });
}

describe('two workers on SQLite', () =>
  leaving(async (listen, config) => [(await serveSite({ ...config, listen, workers: 2 })).url]));

describeWith(['redis-server'], 'two nodes on Redis', () =>
  leaving(async (listen, config) => {
    const state = { url: (await testRedis()).url };
    return [(await startGateway({ ...config, state, listen })).url, (await startGateway({ ...config, state })).url];
  }),
);
