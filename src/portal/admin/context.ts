import type { Accounts } from '../../accounts/accounts.ts';
import type { Admins } from '../../accounts/admins.ts';
import type { AccountName, Person } from '../../accounts/people/person.ts';
import type { Source } from '../../accounts/sources.ts';
import type { Clock } from '../../clock.ts';
import type { Config } from '../../config/config.ts';
import type { Html } from '../../pages/html.ts';
import type { Refusal } from '../../reasons.ts';
import type { Reply } from '../reply.ts';
import type { AdminVisit } from './guard.ts';
import type { Reach } from './reach.ts';

/** The number of rows on one page. */
export const PAGE_SIZE = 50;

export interface AdminServices {
  readonly config: Pick<Config, 'routes' | 'tickets'>;
  readonly clock: Clock;
  readonly accounts: Accounts;
  readonly admins: Admins;
  readonly reach: Reach;
  /** Whether some route has `shares`. */
  readonly hasShares: boolean;
}

export type Query = Readonly<Record<string, string | number | null | undefined>>;

/** All that an admin page works with. */
export interface Context extends AdminVisit, AdminServices {
  /** The sources of the admin's ticket. No page reads or changes any other. */
  readonly sources: readonly Source[];
  readonly csrf: { readonly field: Html; readonly headers: string[] };
  /** The address of an admin page of this ticket. `page` is empty or starts with a slash. */
  path(page: string, query?: Query): string;
}

export type ContextPage = (context: Context) => Promise<Reply | Refusal>;

export const personPath = (context: Context, { source, user }: AccountName, page = '/person', query?: Query): string =>
  context.path(page, { source: source.label, user, ...query });

/** The source that the field `source` names, which may be left out where the ticket has only one. */
export function namedSource({ sources, fields }: Context): Source | undefined {
  const label = fields.get('source');
  return label ? sources.find((source) => source.label === label) : sources.length === 1 ? sources[0] : undefined;
}

export async function namedPerson(context: Context): Promise<Person | undefined> {
  const [source, user] = [namedSource(context), context.fields.get('user')];
  return source && user ? context.accounts.people.find({ source, user }) : undefined;
}
