import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { COMMAND_LINE } from '../../../src/accounts/events/actor.ts';
import { withAccounts } from '../../../src/cli/open-accounts.ts';
import { loadConfig } from '../../../src/gateway/load-config.ts';
import { basic } from '../../support/http.js';

export { COMMAND_LINE };

export const PASSWORD = 'tulip anvil seven quartz';
export const ADMIN = { type: 'person', user: 'root', source: 'b', address: '192.0.2.1' };

export const as = (user, password = `${user}-secret`) => ({ authorization: basic(user, password) });
export const contentOf = ({ dir }, name) => readFileSync(join(dir, name), 'utf8');

/** Runs a `users` command that must succeed, and gives what it said. */
export async function users(site, ...words) {
  const { code, stderr } = await site.commandInProcess('users', ...words);
  expect({ code, stderr }).toMatchObject({ code: 0 });
  return stderr;
}

/** The message of a `users` command that must fail. */
export async function refusalOf(site, ...words) {
  const { code, stderr } = await site.commandInProcess('users', ...words);
  expect({ code, stderr }).toMatchObject({ code: 1 });
  return stderr;
}

/** Lends the accounts of a site, as a command has them, with a function that names an account of a source. */
export const withPeople = ({ dir }, use) =>
  withAccounts(loadConfig(join(dir, 'gate.json')).config, undefined, (accounts, state) => {
    const { all } = accounts.sources;
    const named = (user, label = all[0].label) => ({ source: all.find((source) => source.label === label), user });
    return use({ ...accounts, state, named });
  });

export const add = (site, user, details) =>
  withPeople(site, ({ people, named }) => people.add(named(user), { password: PASSWORD, ...details }, COMMAND_LINE));

export const find = (site, ...account) => withPeople(site, ({ people, named }) => people.find(named(...account)));

/** Who the gateway takes a request for. */
export const whoIs = async (site, headers) => (await site.get('/_gate/whoami').set(headers)).body;
