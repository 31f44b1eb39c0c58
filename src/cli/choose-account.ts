import type { Accounts } from '../accounts/accounts.ts';
import { namesOf } from '../accounts/people/lookup.ts';
import type { AccountName } from '../accounts/people/person.ts';
import { isFile } from '../accounts/people/roster.ts';
import type { Source } from '../accounts/sources.ts';
import type { Config } from '../config/config.ts';
import { suggest } from '../config/suggest.ts';
import { OutageError, TicketgateError } from '../errors.ts';
import { usage } from './output.ts';

// What `--backend` means in the `users` commands, and what is taken without it.

const labelsOf = (sources: readonly Source[]): string => sources.map(({ label }) => label).join(', ');

/** The sources that `where` names, or else all. A backend that did not open may be the one that is meant. */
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
  return usage(`"${where}" is no backend, provider or external page; ${suggest(where, all.flatMap(namesOf))}`);
}

/** Where a new account goes: the only password file that there is. */
export function chooseFile(config: Config, accounts: Accounts, where: string | undefined): Source {
  const sources = sourcesNamed(config, accounts, where);
  const files = sources.filter(isFile);
  // Without a file, the change itself says why it cannot be made.
  const [first = sources[0], second] = files;
  if (first && second === undefined) return first;
  return usage(`Say where the user belongs, with --backend (${labelsOf(files)}).`);
}

type Rank = 'known' | 'gone' | 'possible';

async function rankOf(account: AccountName, people: Accounts['people']): Promise<Rank | undefined> {
  const { source, user } = account;
  // Without the store, so that a line can be locked while that is down.
  if (isFile(source) && (await source.backend?.knows(user, source.realm))) return 'known';
  const person = await people.find(account);
  if (person) return person.isKnown ? 'known' : 'possible';
  return (await people.hasLeftovers(account)) ? 'gone' : undefined;
}

/** The only account of that name; or else the only one that there may be, in a source that cannot be asked. */
export async function chooseAccount(
  config: Config,
  accounts: Accounts,
  user: string,
  where: string | undefined,
  isWanted: (source: Source) => boolean = () => true,
): Promise<AccountName> {
  const { people } = accounts;
  const named = sourcesNamed(config, accounts, where);
  const sources = named.some(isWanted) ? named.filter(isWanted) : named;
  const ranks: Record<Rank, Source[]> = { known: [], gone: [], possible: [] };
  for (const source of sources) {
    const rank = await rankOf({ source, user }, people).catch((error: unknown) => {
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
