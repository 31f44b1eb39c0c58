// Whose word counts where: for sessions from a provider, and for API tokens.
import { describe, expect, it } from 'vitest';
import { hasStaleClaims, isAllowed } from '../../src/accounts/external-account.ts';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { issueToken } from '../support/accounts.js';
import { BACKENDS, BASIC, startGateway } from '../support/gateway.js';
import { EXTERNAL } from '../support/tickets.js';

const OIDC = { issuer: 'https://id.example.test/', clientId: 'gate', claims: { user: 'sub' } };
const ANN = {
  user: 'a1',
  ticket: 'site',
  provider: `${OIDC.issuer} sub`,
  groups: ['ops', 'dev'],
  email: 'Kim@a.test',
  domain: 'A.test',
};

it.each([
  [{ users: ['x', 'a1'] }, { user: 'a2' }],
  [{ users: ['kim@a.test'] }, { email: '\u212aim@a.test' }],
  [{ groups: ['x', 'ops'] }, { groups: ['dev'] }],
  [{ domains: ['a.test'] }, { domain: 'www.a.test' }],
])('allow: %j takes someone, but not with %j', (allow, change) => {
  const ticket = { oidc: { ...OIDC, allow: { users: [], groups: [], domains: [], ...allow } } };
  expect([isAllowed(ticket, ANN), isAllowed(ticket, { ...ANN, ...change })]).toEqual([true, false]);
});

it.each([{ groups: ['ops'] }, { groups: undefined }, { email: 'b@a.test' }, { domain: undefined }])(
  'someone who comes back with %j has less',
  (change) => {
    expect([hasStaleClaims(ANN, ANN), hasStaleClaims(ANN, { ...ANN, ...change })]).toEqual([false, true]);
  },
);

describe('a token', () => {
  const backends = { ...BACKENDS, other: BACKENDS.users };
  const tickets = {
    site: { oidc: { ...OIDC, allow: { groups: 'ops' } } },
    one: { ...EXTERNAL, cookie: 'one' },
    two: { ...EXTERNAL, cookie: 'two' },
  };
  const LOCAL = { user: 'ann', backend: 'users' };

  async function start(auth) {
    const input = { backends, tickets, routes: { auth: { ...auth, tokens: true }, respond: 200 } };
    const site = await startGateway(input);
    const { config } = parseConfig({ listen: '127.0.0.1:0', ...input }, { baseDir: site.dir });
    const issue = async (owner, wishes) => {
      const token = await issueToken(config, owner, { expires: '1h', ...wishes });
      return (path = '/') => site.status(path, { headers: { authorization: `Bearer ${token}` } });
    };
    return { ...site, issue };
  }

  it.each([
    [{ ticket: 'one' }, { user: 'ann', ticket: 'one' }, { user: 'ann', ticket: 'two' }],
    [{ ticket: 'site' }, ANN, { ...ANN, groups: [] }],
    [BASIC, LOCAL, { user: 'ann', ticket: 'one' }],
    [BASIC, LOCAL, { user: 'ann', backend: 'other' }],
    [{ ...BASIC, backend: ['users', 'other'] }, LOCAL, { user: 'ann', backend: 'other' }],
    [{ ...BASIC, ticket: 'one' }, { user: 'ann', ticket: 'one' }, LOCAL],
  ])('under %j counts for %j, and not for %j', async (auth, ...owners) => {
    const site = await start(auth);
    const statuses = [];
    for (const owner of owners) statuses.push(await (await site.issue(owner))());
    expect(statuses).toEqual([200, 401]);
  });

  it('ends on time, though it was used just before', async () => {
    const site = await start(BASIC);
    const use = await site.issue(LOCAL, { expires: '1m' });
    expect(await use()).toBe(200);
    site.clock.advance(60_000);
    expect(await use()).toBe(401);
  });

  it('is within its path in every reading', async () => {
    const use = await (await start(BASIC)).issue(LOCAL, { path: '/api' });
    expect([await use('/api/a'), await use('/api%2Fa')]).toEqual([200, 403]);
  });

  it('is not asked for with Basic beside Digest', async () => {
    const { headers } = await (await start({ ...BASIC, method: 'digest' })).send();
    expect(headers['www-authenticate']).not.toContain('Basic');
  });

  it('of someone whom no backend confirms lasts at most 90 days', async () => {
    const site = await start({ ticket: 'site' });
    await expect(site.issue(ANN, { expires: '91d' })).rejects.toThrow('must expire');
    expect(await (await site.issue(ANN, { expires: '90d' }))()).toBe(200);
  });
});
