import { randomBytes } from 'node:crypto';
import request from 'supertest';
import { expect, it } from 'vitest';
import { startSite } from '../../support/gateway.js';
import { serveSite } from '../../support/served.js';
import { newClient, siteWith, smallProvider } from './support.js';

const login = (address) => `/_gate/login?url=${encodeURIComponent(address)}`;

it('keeps Cookie under 8,000 bytes, however many attempts begin at once', async () => {
  const site = await siteWith();
  const answers = [];
  for (let count = 0; count < 200; count++) answers.push(await request(site.url).get(login('/a')));
  const client = newClient(site);
  for (const { headers } of answers)
    client.jar.set(headers['set-cookie'][0].split('=')[0], headers['set-cookie'][0].split(';')[0]);
  expect(client.cookie().length).toBeLessThan(6000);
  const tabs = await Promise.all(['/one', '/two'].map((path) => client.step(login(path))));
  const ends = [];
  for (const { next } of tabs) ends.push((await client.open(next)).body.url);
  expect(ends).toEqual(['/one', '/two']);
});

it('gives the provider a short state that does not show the address, and still ends there', async () => {
  const site = await siteWith();
  for (const bytes of [3, 700, 1000, 6000]) {
    const address = `/secret-path?q=${randomBytes(bytes).toString('base64url')}`;
    expect((await newClient(site).open(address)).body.url).toBe(address);
    const state = site.provider.asked('/realm/auth').at(-1).url.searchParams.get('state');
    expect(state.length).toBeLessThan(1500);
    expect(state + Buffer.from(state.slice(45), 'base64url')).not.toContain('secret-path');
  }
});

it('gives tabs on different workers different cookies, and each its long address', async () => {
  const { oidc } = await smallProvider();
  const routes = [{ auth: { ticket: 'site' }, respond: 200 }];
  const client = newClient(await serveSite({ workers: 2, tickets: { site: { oidc } }, routes }));
  const addresses = Array.from({ length: 6 }, () => `/find?q=${randomBytes(2000).toString('base64url')}`);
  const tabs = await Promise.all(addresses.map((address) => client.step(login(address))));
  const slots = [...client.jar.keys()].map((name) => Number.parseInt(name.slice(-2), 16));
  // One counter has given them all, so only the last has no successor.
  expect([slots.length, slots.filter((slot) => !slots.includes((slot + 1) % 128)).length]).toEqual([6, 1]);
  const callbacks = await Promise.all(tabs.map(({ next }) => client.step(next)));
  const ends = await Promise.all(callbacks.map(({ next }) => client.step(next)));
  expect(ends.map(({ next }) => next.slice(next.indexOf('/find')))).toEqual(addresses);
});

it("empties the browser's cache only for someone who changes accounts", async () => {
  const site = await siteWith();
  const cleared = [];
  for (const query of ['', '&prompt=login']) {
    const client = newClient(site);
    const { next } = await client.step((await client.step(login('/') + query)).next);
    cleared.push((await client.step(next)).headers['clear-site-data']);
  }
  expect(cleared).toEqual([undefined, '"cache"']);
});

it('ends at the path where a restart has lost a long address', async () => {
  const site = await siteWith();
  const client = newClient(site);
  const { next } = await client.step((await client.step(login(`/find?q=${randomBytes(3000).toString('hex')}`))).next);
  await site.close();
  const tickets = { site: { oidc: site.provider.oidc } };
  await startSite({ auth: { ticket: 'site' } }, { tickets, dir: site.dir, listen: `127.0.0.1:${site.port}` });
  expect((await client.open(next)).body.url).toBe('/find');
});

it.each(['', 'x', `${'a'.repeat(43)}00${'b'.repeat(80)}`])(
  'answers the state "%s" with a page and a cure',
  async (state) => {
    const site = await siteWith();
    const response = await newClient(site).step(
      `/_gate/oidc/callback?state=${state}&error=no&error_description=Not+today`,
    );
    expect(site.logged(response)).toMatchObject({
      status: 400,
      detail: expect.stringContaining('Not today'),
      cure: expect.any(String),
    });
  },
);
