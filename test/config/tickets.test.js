import { expect, it } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { tempFolder } from '../support/files.js';
import { BACKENDS, BASIC, USERS } from '../support/gateway.js';
import { EXTERNAL, KEY } from '../support/tickets.js';

const parse = (site, auth) =>
  parseConfig(
    { backends: BACKENDS, tickets: { site }, routes: { auth: { ticket: 'site', ...auth }, respond: 200 } },
    { baseDir: tempFolder(USERS) },
  );

it.each([
  [{ ...EXTERNAL, login: 'users' }, {}, 'one way to sign in'],
  [{ login: 'users', keys: KEY }, {}, 'keys: applies only to a ticket with authUrl'],
  [{ login: 'user' }, {}, 'did you mean users?'],
  [{ authUrl: EXTERNAL.authUrl }, {}, 'keys: is required'],
  [{ authUrl: EXTERNAL.authUrl, keys: 'short' }, {}, 'shorter than the 32 bytes'],
  [{ ...EXTERNAL, authUrl: '//login.test' }, {}, 'must be an http:// or https:// URL'],
  [{ ...EXTERNAL, cookieOptions: 'expires=never' }, {}, '"expires" is not known'],
  [{ keys: KEY }, {}, 'has no way to sign in'],
  [EXTERNAL, { override: 1 }, 'method: is required, to verify the Authorization header'],
  [EXTERNAL, { anonymous: true, require: 'user=ann' }, 'has no effect with anonymous'],
  [EXTERNAL, { ticket: 'sight' }, '"sight" is not in tickets'],
  [EXTERNAL, { ...BASIC, ticket: undefined, anonymous: true }, 'anonymous: applies only'],
])('refuses the ticket of row %#', (ticket, auth, message) => {
  expect(() => parse(ticket, auth)).toThrow(message);
});

it('warns of a method that override 2 ignores, and takes a short key for crypt alone', () => {
  expect(parse(EXTERNAL, BASIC).warnings).toMatchObject([{ key: 'routes.auth.method' }]);
  expect(parse({ ...EXTERNAL, keys: 'k', formats: 'crypt' }, { require: 'group=any' }).warnings).toEqual([]);
});
