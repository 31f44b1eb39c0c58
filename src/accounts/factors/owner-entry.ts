import type { Account } from '../../backends/backend.ts';
import { accountKey } from '../../backends/history.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';

/** What tells an account's entry from a later one of the same name. */
export const entryOf = (register: SourceRegister, { user, entryId, stamp }: Account): string =>
  register.hash(user, entryId ?? stamp);

/** Whether this process has seen the name leave, and its entry not return. The gap may fall between two sweeps. */
export const wasRemoved = ({ backend, realm }: Source, user: string): boolean =>
  backend?.history.of(accountKey(user, realm)).some(({ type, undoneAt }) => type === 'removed' && !undoneAt) === true;
