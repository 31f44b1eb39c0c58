// Warnings that come from comparing a configuration with its password and group files. LDAP directories are not queried.
import { hasExternalAccounts } from '../../accounts/external-account.ts';
import { findNamesakes } from '../../accounts/namesakes.ts';
import type { Sources } from '../../accounts/sources.ts';
import type { Backend } from '../../backends/backend.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/problem.ts';
import { closest } from '../../config/suggest.ts';
import { mistakeInName } from '../../config/warnings/required-names.ts';
import { getOrCreate } from '../../get-or-create.ts';

const MAX_NAMED = 10;
/** The search for a misspelt name compares at most this many names, because each one takes time. */
const MAX_COMPARED = 2000;

type Backends = ReadonlyMap<string, Backend>;
type Finding = Omit<Problem, 'severity' | 'file'>;
/** A backend, and the realm in which users are looked up in it. */
type Way = readonly [backend: Backend | undefined, realm: string];

export async function accountWarnings(config: Config, backends: Backends, sources: Sources): Promise<Problem[]> {
  const findings = namesakes(sources);
  for (const { name, line, login = [], realm } of config.tickets.values())
    findings.push(...unknownRealm(login, realm, backends, { key: `tickets.${name}`, line }));
  const groups = new Map<Backend, ReadonlySet<string>>();
  const groupsOf = (backend: Backend) => getOrCreate(groups, backend, () => new Set(backend.groupNames?.()));
  for (const policy of new Set(config.routes.map(({ auth }) => auth))) {
    if (policy === 'none') continue;
    const { label, line, realm, require } = policy;
    findings.push(...unknownRealm(policy.backends, realm, backends, { key: label, line }));
    if (!require.anyUser) findings.push(...(await unknownNames(policy, backends, groupsOf, config.silence)));
  }
  return findings.map((finding) => ({ severity: 'warning', file: config.file, ...finding }));
}

function listed(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMED).map((name) => JSON.stringify(name));
  return shown.join(', ') + (names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '');
}

function namesakes({ all }: Sources): Finding[] {
  return findNamesakes(all).map(({ sources: [first, second], names }) => ({
    code: 'namesakes',
    key: second.name,
    message:
      `${first.label} and ${second.label} both have ${listed(names)}. ` +
      'The same name in two sources is two people: in a list of backends only the first can sign in, ' +
      'and an application can tell them apart only by Remote-Source',
  }));
}

function unknownRealm(names: readonly string[], realm: string, backends: Backends, place: Partial<Finding>): Finding[] {
  return names.flatMap((name) => {
    const backend = backends.get(name);
    if (!backend?.hasRealms || hasUsers([backend, realm])) return [];
    const realms = [...(backend.realms?.() ?? [])];
    const message = `the file of ${name} has no realm "${realm}", so nobody in it can sign in; set realm to exactly ${realms.length > 1 ? 'one of ' : ''}${listed(realms)}`;
    return realms.length === 0 ? [] : { ...place, code: 'unknown-realm', message };
  });
}

const hasUsers = ([backend, realm]: Way): boolean => backend?.names?.(realm)[Symbol.iterator]().next().done === false;

async function unknownNames(
  { label, line, require, backends: names, realm, ticket }: PolicyConfig,
  backends: Backends,
  groupsOf: (backend: Backend) => ReadonlySet<string>,
  silence: Config['silence'],
): Promise<Finding[]> {
  const ways = [
    ...names.map((name): Way => [backends.get(name), realm]),
    ...(ticket?.login ?? []).map((name): Way => [backends.get(name), ticket?.realm ?? '']),
  ];
  // A directory, an external page or a provider may have any user name, so names cannot be checked against them. An empty
  // file and a wrong realm have warnings of their own.
  if ((ticket && hasExternalAccounts(ticket)) || ways.length === 0 || !ways.every(hasUsers)) return [];

  function hasOtherWarning(kind: 'user' | 'group', name: string): boolean {
    const mistake = mistakeInName(kind, name, require.isList, () => true);
    return mistake !== undefined && !silence.includes(mistake.code);
  }

  const findings: Finding[] = [];
  const place = { key: `${label}.require`, line };
  for (const user of require.users) {
    const answers = await Promise.all(ways.map(([backend, inRealm]) => backend?.knows(user, inRealm)));
    if (answers.includes(true) || hasOtherWarning('user', user)) continue;
    const cure = cureFor(
      user,
      ways.map(([backend, inRealm]) => backend?.names?.(inRealm) ?? []),
    );
    findings.push({
      ...place,
      code: 'unknown-user',
      message: `no password file of this block has the user "${user}"; ${cure}`,
    });
  }
  const known = require.groups.size === 0 ? [] : ways.flatMap(([backend]) => (backend ? groupsOf(backend) : []));
  for (const group of require.groups) {
    if (known.some((groups) => groups.has(group)) || hasOtherWarning('group', group)) continue;
    const message = `no group file of this block has a member in the group "${group}"; ${cureFor(group, known)}`;
    findings.push({ ...place, code: 'unknown-group', message });
  }
  return findings;
}

function cureFor(name: string, lists: readonly Iterable<string>[]): string {
  const candidates: string[] = [];
  for (const list of lists) for (const known of list) if (candidates.push(known) > MAX_COMPARED) break;
  const likely = closest(name, candidates);
  return likely === undefined ? 'add it there, or take it out of require' : `did you mean ${likely}?`;
}
