import type { Accounts } from '../accounts/accounts.ts';
import { namesOf } from '../accounts/people/lookup.ts';
import type { AccountName } from '../accounts/people/person.ts';
import { isFile } from '../accounts/people/roster.ts';
import type { Source } from '../accounts/sources.ts';
import type { Config } from '../config/config.ts';
import { suggest } from '../config/suggest.ts';
import { OutageError, TicketgateError } from '../errors.ts';
import { usage } from './output.ts';

// Finds the source of accounts that a command applies to: from `--backend` if it is given, or else from the user name.

const labelsOf = (sources: readonly Source[]): string => sources.map(({ label }) => label).join(', ');

/**
 * Returns the sources that `--backend` names, or all sources without the flag. The flag is required while a backend
 * cannot be opened, because the user might be in that backend.
 */
function sourcesNamed(config: Config, accounts: Accounts, where: string | undefined): readonly Source[] {
  const { all } = accounts.sources;
  if (where === undefined) {
    const [broken] = accounts.unopened;
    if (broken !== undefined) usage(`The backend ${broken} cannot be opened. Say where the user is, with --backend.`);
    return all.length > 0 ? all : usage('This configuration has no backend, provider or external page in use.');
  }
  const labelled = all.filter(({ label }) => label === where.normalize('NFC'));
  const named = labelled.length > 0 ? labelled : all.filter((source) => namesOf(source).includes(where));
  if (named.length > 0) return named;
  if (config.backends.has(where)) usage(`No route and no ticket uses the backend ${where}, so it has no realm.`);
  return usage(`"${where}" is not a backend, a provider or an external page; ${suggest(where, all.flatMap(namesOf))}`);
}

/** Chooses the password file for a new account. If there are several, `--backend` must name one. */
export function chooseFile(config: Config, accounts: Accounts, where: string | undefined): Source {
  const sources = sourcesNamed(config, accounts, where);
  const files = sources.filter(isFile);
  // If no source is a file, the first source is returned. Adding the account there then fails with an error that says why.
  const [first = sources[0], second] = files;
  if (first && second === undefined) return first;
  return usage(`Say where the user belongs, with --backend (${labelsOf(files)}).`);
}

/**
 * How likely it is that the operator means an account, from most to least likely. A `gone` account no longer exists,
 * but still has records in the store. A `possible` account is in a source that cannot look users up.
 */
type Rank = 'preferred' | 'known' | 'gone' | 'possible';

interface Preferences {
  /** If some sources pass this test, the others are not searched. */
  readonly source?: (source: Source) => boolean;
  /** An account that passes this test is chosen over its namesakes. */
  readonly account?: (account: AccountName) => Promise<boolean>;
}

async function rankOf(
  account: AccountName,
  people: Accounts['people'],
  prefer: Preferences,
): Promise<Rank | undefined> {
  if (await prefer.account?.(account)) return 'preferred';
  const { source, user } = account;
  // A password file is checked without using the store, so that an account can be disabled while the store is down.
  if (isFile(source) && (await source.backend?.knows(user, source.realm))) return 'known';
  const person = await people.find(account);
  if (person) return person.isKnown ? 'known' : 'possible';
  return (await people.hasLeftovers(account)) ? 'gone' : undefined;
}

/** Chooses the best-ranked account with this user name. If several share the best rank, `--backend` must name one. */
export async function chooseAccount(
  config: Config,
  accounts: Accounts,
  user: string,
  where: string | undefined,
  prefer: Preferences = {},
): Promise<AccountName> {
  const { people } = accounts;
  const named = sourcesNamed(config, accounts, where);
  const sources = prefer.source && named.some(prefer.source) ? named.filter(prefer.source) : named;
  const ranks: Record<Rank, Source[]> = { preferred: [], known: [], gone: [], possible: [] };
  for (const source of sources) {
    const rank = await rankOf({ source, user }, people, prefer).catch((error: unknown) => {
      if (!(error instanceof OutageError && error.code === 'backend-unavailable') || sources.length === 1) throw error;
      return usage(`${source.label} cannot be asked: ${error.message}. Say where the user is, with --backend.`);
    });
    if (rank) ranks[rank].push(source);
  }
  const found = Object.values(ranks).find(({ length }) => length > 0) ?? [];
  const [source, second] = found;
  if (second) usage(`Say which ${user} is meant, with --backend (${labelsOf(found)}).`);
  if (source) return { source, user };
  const [other] = sources.flatMap(({ backend, realm }) => backend?.spellings?.(user, realm) ?? []);
  const hint = other === undefined || other === user ? '' : ` Did you mean ${other}?`;
  throw new TicketgateError('not-found', `There is no user ${user} in ${labelsOf(sources)}.${hint}`);
}
