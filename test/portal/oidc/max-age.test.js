import request from 'supertest';
import { expect, it } from 'vitest';
import { problemsOf } from '../../config/support.js';
import { newClient, siteWith } from './support.js';

const minutesAgo = (minutes) => ({ auth_time: Math.floor(Date.now() / 1000) - minutes * 60 });

it('asks for a recent sign-in, and for a new one when the person is to confirm', async () => {
  const site = await siteWith({}, { maxAge: '1h' });
  const sent = async (path) => new URL((await newClient(site).step(path)).next).searchParams.get('max_age');
  expect([await sent('/_gate/login'), await sent('/_gate/login?prompt=login')]).toEqual(['3600', '0']);
});

it.each([
  ['is recent', minutesAgo(55), { 'remote-user': 'ann' }],
  ['is too old', minutesAgo(62), { reason: 'provider-invalid' }],
  ['is missing', {}, { reason: 'provider-invalid', detail: expect.stringContaining('auth_time') }],
])('judges an ID token whose auth_time %s', async (_, idToken, outcome) => {
  expect(await (await siteWith({ idToken }, { maxAge: '1h' })).signIn()).toMatchObject(outcome);
});

it.each([
  [{ maxAge: '1h' }, 30, 303],
  [{ maxAge: '1h' }, 0, 200],
  [{}, 30, 200],
])(
  'with %j, a sign-in there of %i minutes ago gets %i from a page that needs a recent one',
  async (keys, age, status) => {
    const site = await siteWith({ idToken: minutesAgo(age) }, keys);
    const client = newClient(site);
    await site.signIn(client);
    await request(site.url).get('/_gate/account/totp').set('Cookie', client.cookie()).expect(status);
  },
);

it('is an error without OpenID Connect', () => {
  const oidc = { oauth2: 'github', clientId: 'gate', maxAge: '1h' };
  expect(problemsOf({ tickets: { site: { oidc } } })).toEqual([expect.stringContaining('maxAge: needs an ID token')]);
});
