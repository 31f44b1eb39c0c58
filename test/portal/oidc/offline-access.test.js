import { expect, it } from 'vitest';
import { mayNeedConsent, withOfflineAccess } from '../../../src/portal/oidc/offline-access.ts';
import { newClient, siteWith } from './support.js';

const OFFERED = { scopes_supported: ['openid', 'offline_access'] };
const KEYCLOAK = { ...OFFERED, token_endpoint: 'https://id.example.test/realms/a/protocol/openid-connect/token' };

it.each([
  ['a provider that lists the scope', {}, OFFERED, ['openid', 'offline_access'], {}, true],
  ['one that does not', {}, {}, ['openid'], {}, false],
  ['Keycloak', {}, KEYCLOAK, ['openid'], {}, false],
  ['Google', { issuer: 'https://accounts.google.com/' }, {}, ['openid'], { access_type: 'offline' }, true],
  ['a provider without recheck', { recheck: undefined }, OFFERED, ['openid'], {}, false],
])('asks %s for a refresh token in its own way', (_, keys, metadata, scopes, params, mayAskAgain) => {
  const config = { issuer: 'https://id.example.test/', recheck: 1000, scopes: ['openid'], params: {}, ...keys };
  expect(withOfflineAccess(config, metadata)).toEqual({ scopes, params });
  expect(mayNeedConsent(config, metadata)).toBe(mayAskAgain);
});

it('asks for consent only once where no refresh token comes, and ends at the address', async () => {
  const site = await siteWith({ metadata: OFFERED }, { recheck: '5m' });
  const client = newClient(site);
  expect((await client.open('/deep?a=1')).body.url).toBe('/deep?a=1');
  expect(site.provider.asked('/realm/auth').map(({ url }) => url.searchParams.get('prompt'))).toEqual([
    null,
    'consent',
  ]);
  expect(client.cookie()).not.toContain('ticketgate.oidc');
});
