import { expect, it, onTestFinished } from 'vitest';
import { createAccounts } from '../../src/accounts/accounts.ts';
import { chooseAccount } from '../../src/cli/choose-account.ts';
import { openAccounts } from './direct.js';

it('a command does not take a namesake for a user whose own backend cannot be opened', async () => {
  const { config, b, state, clock, log } = await openAccounts({ tickets: { t: { login: ['b', 'c'] } } });
  const accounts = createAccounts(config, new Map([['b', b]]), { state, clock, log, eventOutputs: {} });
  onTestFinished(() => accounts.events.close());
  await expect(chooseAccount(config, accounts, 'ann', undefined)).rejects.toThrow('The backend c cannot be opened');
  expect((await chooseAccount(config, accounts, 'ann', 'b')).source.label).toBe('b');
});
