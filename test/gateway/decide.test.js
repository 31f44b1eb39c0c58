// The decision by itself, with schemes that answer as they are told.
import { expect, it } from 'vitest';
import { OutageError } from '../../src/errors.ts';
import { decide } from '../../src/gateway/decide.ts';
import { readTarget } from '../../src/http/target.ts';

const ANN = { user: 'Ann@a.test', groups: ['ops'], factors: 1 };
const TOKEN = `Bearer tgt_${'x'.repeat(43)}`;
const accepting = (identity, prefix) => ({
  recognises: (header) => header.startsWith(prefix),
  authenticate: () => ({ kind: 'accepted', identity }),
  challenges: () => [],
});
const requiring = (users, groups = []) => ({ require: { users: new Set(users), groups: new Set(groups) } });

/** Decides on a route with a ticket that accepts `identity`, and Basic and API tokens that accept other users. */
function decision({ identity = ANN, headers, config, policy, route }) {
  const schemes = {
    ticket: accepting(identity),
    schemes: [accepting({ user: 'basic' }, 'Basic')],
    tokens: accepting({ user: 'token' }, 'Bearer tgt_'),
  };
  const usual = { allowFrom: [], override: 1, require: { anyUser: true } };
  const picked = {
    config: { stripPrefix: '', ...route },
    policy: policy === 'none' ? policy : { config: { ...usual, ...config }, ...schemes, ...policy },
  };
  const request = {
    method: 'GET',
    address: '192.0.2.1',
    scheme: 'https',
    host: 'a.test',
    target: readTarget('/'),
    headers: { host: 'a.test', ...headers },
  };
  return decide({ pick: () => picked, routes: [picked] }, request);
}

it.each([
  [{}, requiring(['Ann@a.test']), 'admit'],
  [{}, requiring(['ann@a.test']), 'refuse'],
  [{ isAddress: true }, requiring(['ANN@a.test']), 'admit'],
  [{ isAddress: true }, requiring(['bob@a.test']), 'refuse'],
  [{ groups: ['dev', 'ops'] }, requiring([], ['ops']), 'admit'],
  [{ directoryGroups: { dns: ['cn=ops,ou=elsewhere'] } }, requiring([], ['ops']), 'refuse'],
  [{ groups: [] }, requiring([], ['ops']), 'refuse'],
])('a person with %j, under the rule %#', async (changes, config, kind) => {
  expect((await decision({ identity: { ...ANN, ...changes }, config })).kind).toBe(kind);
});

it.each([
  [{ upgrade: 'websocket', origin: 'https://b.test' }, 'cross-site'],
  [{ 'sec-websocket-version': '13', origin: 'https://b.test' }, 'cross-site'],
  [{ origin: 'https://b.test' }, undefined],
])('a session with %j is refused as %s', async (headers, reason) => {
  expect((await decision({ headers })).reason).toBe(reason);
});

it.each([
  [0, 'basic'],
  [1, ANN.user],
])('with override %d, a session and a password together are %s', async (override, user) => {
  expect((await decision({ headers: { authorization: 'Basic x' }, config: { override } })).identity.user).toBe(user);
});

it.each([
  ['its own token', TOKEN, { route: { passAuthorization: true } }, true],
  ['its own token on a public route', TOKEN, { policy: 'none' }, true],
  ['its own token beside a session', TOKEN, { policy: { tokens: undefined } }, true],
  ['a password that nobody has checked', 'Basic x', {}, true],
  ["an application's token", 'Bearer basic', {}, false],
  ['nothing', undefined, {}, false],
])('the gateway withholds %s from the upstream: %#', async (_, authorization, options, isWithheld) => {
  const { kind, withholdAuthorization } = await decision({ headers: { authorization }, ...options });
  expect([kind, withholdAuthorization]).toEqual(['admit', isWithheld]);
});

it.each([
  [new OutageError('state-unavailable', 'down'), 'state-unavailable'],
  [Object.assign(new Error('full'), { code: 'EMFILE' }), 'gateway-busy'],
  [new Error('bug'), 'internal-error'],
])('%s is a refusal, also on a route that takes anonymous clients', async (error, reason) => {
  const throws = () => {
    throw error;
  };
  for (const authenticate of [throws, async () => throws()])
    expect(await decision({ config: { anonymous: true }, policy: { ticket: { authenticate } } })).toMatchObject({
      kind: 'refuse',
      reason,
    });
});
