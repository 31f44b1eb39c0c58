import type { Account } from '../../backends/backend.ts';
import { accountKey } from '../../backends/history.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Source } from '../sources.ts';

/** Returns a keyed hash that tells an account's entry from a later entry of the same name. */
export const entryOf = (register: SourceRegister, { user, entryId, stamp }: Account): string =>
  register.hash(user, entryId ?? stamp);

/**
 * Whether this process has seen the name removed from its source, without the same entry returning. The sweeps alone
 * would miss a name that is removed and added again between two of them.
 */
export const wasRemoved = ({ backend, realm }: Source, user: string): boolean =>
  backend?.history.of(accountKey(user, realm)).some(({ type, undoneAt }) => type === 'removed' && !undoneAt) === true;
