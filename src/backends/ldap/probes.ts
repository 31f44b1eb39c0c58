import { type Client, type Entry, ResultCodeError } from 'ldapts';
import { messageOf } from '../../errors.ts';
import { connectionFailure, type Finding, failure, ok, type Probe, warning } from '../../probe.ts';
import { STATE_ATTRIBUTES } from './account-state.ts';
import { tryBind } from './bind.ts';
import { withConnection } from './connection.ts';
import { Domain } from './domain.ts';
import { NO_ATTRIBUTES, searchBelow, valuesOf } from './entries.ts';
import { findDomainGroups, TOKEN_GROUPS_CURE } from './groups.ts';
import { readAuthorities } from './open.ts';
import { canConfirm, type LdapBackendConfig } from './schema.ts';
import { LimitError } from './servers.ts';
import { PASSWORD_ATTRIBUTES, showsPasswordChanges, userFilter } from './user-entries.ts';

/** How many users are sampled. With ppolicy, only users who have changed their password have a change time. */
const SAMPLE = 50;

export function directoryProbes(name: string, config: LdapBackendConfig): Probe[] {
  return config.url.map((url) => ({
    kind: 'directory',
    subject: `${name} ${url}`,
    // This is longer than the connection's timeout, so that the connection times out first.
    timeout: config.timeout + 1000,
    run: () => tryServer(url, config),
  }));
}

async function tryServer(url: string, config: LdapBackendConfig): Promise<Finding[]> {
  const { caFile, startTls, timeout } = config;
  const trust = caFile === undefined ? undefined : readAuthorities(caFile);
  try {
    return await withConnection({ url, startTls, trust }, timeout, (client) => examine(client, config));
  } catch (error) {
    // `examine` handles the error results of all other operations, so this one comes from StartTLS.
    if (error instanceof ResultCodeError)
      return [failure(`it refuses StartTLS: ${error.message.trim()}`, 'give the server a certificate')];
    return [connectionFailure(error, 'name its authority in caFile, and use a host in url that it covers')];
  }
}

/** Returns an operation's result, or the error with which the server refused it. A connection error is thrown. */
function orRefusal<Result>(operation: Promise<Result>): Promise<Result | Error> {
  return operation.catch((error: unknown) => {
    if (error instanceof Error && [error, error.cause].some((cause) => cause instanceof ResultCodeError)) return error;
    throw error;
  });
}

async function examine(client: Client, config: LdapBackendConfig): Promise<Finding[]> {
  const { service, users, groups, activeDirectory } = config;
  if (!canConfirm(config)) {
    await orRefusal(client.search('', { scope: 'base', attributes: NO_ATTRIBUTES }));
    const message = 'answers, but without a service account it shows no sign of a password change';
    return [warning(message, 'set bindDn and bindPassword')];
  }
  const bound = service && (await orRefusal(tryBind(client, service.dn, service.password)));
  if (bound instanceof ResultCodeError) {
    // strongerAuthRequired and confidentialityRequired (RFC 4511 appendix A).
    const cure = [8, 13].includes(bound.code) ? 'set startTls: true, or use ldaps://' : 'check bindDn and bindPassword';
    return [failure(`it refuses the service account with result ${bound.code}`, cure)];
  }
  if (bound && !(bound instanceof Error)) {
    const cure = bound.isWrongPassword ? 'check bindDn and bindPassword' : `${bound.cause}: ${bound.cure}`;
    const answer = bound.isWrongPassword && !bound.isFromDomain ? `result ${bound.code}` : bound.answer;
    return [failure(`it refuses the service account with ${answer}`, cure)];
  }
  const shortName = activeDirectory && (await orRefusal(new Domain(activeDirectory).shortName(client)));
  if (activeDirectory && typeof shortName !== 'string') {
    const cure = "write the domain's DNS name in activeDirectory, and one of its controllers in url";
    return [failure(`it shows no domain ${activeDirectory}`, cure)];
  }

  const [base, template] =
    'dn' in users ? [users.dn.replace(/^.*?,/, ''), `(${users.attribute}=$)`] : [users.baseDn, users.filter];
  const filter = userFilter(config, template.replaceAll('$', '*'));
  const search = { filter, attributes: [...PASSWORD_ATTRIBUTES, ...STATE_ATTRIBUTES], sizeLimit: SAMPLE };
  const people = await orRefusal(searchBelow(client, base, search));
  const readCure = (key: string) => `correct ${key}, or name an account in bindDn that may read it`;
  if (people instanceof Error) return [failure(messageOf(people), readCure('dn' in users ? 'userDn' : 'baseDn'))];
  if (groups && groups.member !== 'memberOf') {
    const found = await orRefusal(searchBelow(client, groups.baseDn, { attributes: NO_ATTRIBUTES, sizeLimit: 1 }));
    if (found instanceof Error) return [failure(messageOf(found), readCure('groups.baseDn'))];
  }
  if (people.length === 0) return [warning(`answers, but shows no user below ${base}`, readCure('filter or the base'))];

  const answers = ok(`${service ? 'takes the service account' : 'answers'}, and shows users below ${base}`);
  const ofDomain = shortName
    ? [ok(`takes names such as ${shortName}\\NAME`), ...(await examineDomain(client, config, people))]
    : [];
  if (people.some(showsPasswordChanges)) return [answers, ...ofDomain, ok('shows when a password changes')];
  const cure = `let the searching account read one of ${PASSWORD_ATTRIBUTES.join(', ')}`;
  return [
    answers,
    ...ofDomain,
    warning(
      'shows no sign of a password change, so a session may outlive its password',
      `${cure} (in OpenLDAP, add the ppolicy overlay)`,
    ),
  ];
}

/** A domain may hide the attributes that the preset relies on. */
async function examineDomain(client: Client, { groups }: LdapBackendConfig, people: Entry[]): Promise<Finding[]> {
  const findings = STATE_ATTRIBUTES.filter((name) => people.some((entry) => valuesOf(entry, name).length === 0)).map(
    (name) =>
      warning(
        `hides ${name} of some users, so their sessions and tokens may outlive their accounts`,
        "let the service account read it, and use port 636 or 389, not the global catalog's",
      ),
  );
  const [first] = people;
  try {
    if (groups && first) await findDomainGroups(client, groups, first);
    return [...findings, ok('shows nested and primary groups')];
  } catch (error) {
    if (!(error instanceof LimitError)) throw error;
    return [...findings, failure(`it shows no tokenGroups for ${first?.dn}`, TOKEN_GROUPS_CURE)];
  }
}
