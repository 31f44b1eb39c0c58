import { cleanName, nameProblem } from '../../backends/lines.ts';
import type { Clock } from '../../clock.ts';
import { OutageError } from '../../errors.ts';
import type { State } from '../../state/state.ts';
import type { Factors } from '../factors/factors.ts';
import { RULES } from '../owner-status.ts';
import type { Owners } from '../owners.ts';
import type { Principal, Source } from '../sources.ts';
import type { AccountCredentials } from './account-credentials.ts';
import type { FileEditsDeps } from './file-edits.ts';
import { namesakeIn } from './group-files.ts';
import type { AccountName, Person, PersonSummary } from './person.ts';
import { isFile, type Roster } from './roster.ts';

export interface LookupDeps {
  readonly state: State;
  readonly roster: Roster;
  readonly owners: Owners;
  readonly factors: Factors;
  readonly credentials: AccountCredentials;
  readonly clock: Clock;
}

/** A user name as its source spells it, together with the result of looking it up. */
export interface Resolved extends Principal, AccountName {
  /**
   * Whether the source has the name, or undefined if it cannot be asked. For a locked entry this is true, but `account`
   * is undefined.
   */
  readonly isThere: boolean | undefined;
}

/** Throws an OutageError while the source cannot answer. */
export async function resolveName({ source, user: typed }: AccountName, clock: Clock): Promise<Resolved> {
  const { backend, realm } = source;
  const name = backend ? cleanName(typed) : typed.normalize('NFC');
  const unresolved = { source, user: name, claims: { user: name } };
  if (nameProblem(name)) return { ...unresolved, isThere: false };
  if (!backend?.canConfirm) return { ...unresolved, isThere: undefined };
  const own = backend.nameBehind ? ((await backend.nameBehind(name)) ?? name) : name;
  const account = await backend.lookup(own, realm, { created: clock() });
  const user = account?.user ?? own;
  return {
    source,
    user,
    claims: { user },
    account,
    isThere: account !== undefined || (await backend.knows(name, realm)),
  };
}

/** Returns the summary of a password file's user, or undefined if the file lacks the name. Call `roster.read` first. */
export async function summaryInFile({ source, user }: AccountName, roster: Roster): Promise<PersonSummary | undefined> {
  const { backend, realm } = source;
  const account = await backend?.lookup(user, realm);
  const entry = backend?.editor?.entry?.(user, realm) ?? (account && { state: 'active', groups: account.groups });
  if (entry === undefined) return undefined;
  const { name, email } = roster.profileOf(source, user, account ?? 'locked') ?? {};
  const isOpen = !roster.isDisabled(source, user) && (entry.state === 'active' || entry.state === 'invited');
  const state = !isOpen ? 'disabled' : entry.state === 'invited' ? 'invited' : 'active';
  return { source, user, state, name, email, groups: entry.groups };
}

/** Returns all that the gateway knows about an account, or undefined if the source says that it does not exist. */
export async function findPerson(wanted: AccountName, deps: LookupDeps): Promise<Person | undefined> {
  const { state, roster, owners, factors, credentials, clock } = deps;
  const who = await resolveName(wanted, clock);
  const { source, user, account, isThere } = who;
  await roster.read();
  const disabledAt = roster.recordsOf(source, user).find(({ disabled }) => disabled !== undefined)?.disabled;
  // An account stays marked as disabled after its directory entry is deleted, so an admin must still be able to find it.
  if (isThere === false && (isFile(source) || disabledAt === undefined)) return undefined;

  const hasStore = state.people.exists();
  let sessions = hasStore ? await credentials.list(state.sessions, who) : [];
  let tokens = hasStore ? await credentials.list(state.tokens, who) : [];
  let shares = hasStore ? await credentials.list(state.shares, who) : [];
  // Records from an earlier password or an earlier holder of the name are no longer valid, so they are left out.
  if (account && sessions.length > 0) sessions = await owners.belongingTo(who, sessions, RULES.session);
  if (account && tokens.length > 0) tokens = await owners.belongingTo(who, tokens, RULES.token);
  if (account && shares.length > 0) shares = await owners.belongingTo(who, shares, RULES.share);
  const enrolled = hasStore ? await factors.list(who).catch(unlessInDoubt) : [];

  const { name, email, groups = [] } = account ?? sessions[0] ?? tokens[0] ?? shares[0] ?? {};
  const isClosed = disabledAt !== undefined || (isThere === true && account === undefined);
  const summary = isFile(source)
    ? await summaryInFile(who, roster)
    : ({ source, user, state: isClosed ? 'disabled' : 'active', name, email, groups } as const);
  const hasRecords =
    disabledAt !== undefined || sessions.length + tokens.length + shares.length > 0 || enrolled?.length !== 0;
  return (
    summary && { ...summary, isKnown: isThere || hasRecords, disabledAt, factors: enrolled, sessions, tokens, shares }
  );
}

export async function hasLeftovers(
  account: AccountName,
  deps: LookupDeps & Pick<FileEditsDeps, 'backends'>,
): Promise<boolean> {
  const { state, roster, credentials, factors, backends } = deps;
  const { source, user } = account;
  const { backend } = source;
  if (backend?.groupsOf?.(user).length && !(await namesakeIn(backend, account, backends.values()))) return true;
  if (!state.people.exists()) return false;
  await roster.read();
  return (
    roster.recordsOf(source, user).length > 0 ||
    (await credentials.list(state.sessions, account)).length > 0 ||
    (await credentials.list(state.tokens, account)).length > 0 ||
    (await credentials.list(state.shares, account)).length > 0 ||
    factors.hasAnyToReset({ source, claims: { user } })
  );
}

function unlessInDoubt(error: unknown): undefined {
  if (error instanceof OutageError && error.code === 'factors-in-doubt') return undefined;
  throw error;
}

/** Returns the names by which an operator may refer to a source. */
export const namesOf = ({ label, backend, ticket, oidc }: Source): string[] =>
  [label, backend?.name, ticket?.name, oidc?.name].filter((name) => name !== undefined);
