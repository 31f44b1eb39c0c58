import { PeopleReplica } from '../accounts/people/people-replica.ts';
import { Roster } from '../accounts/people/roster.ts';
import { SourceRegister } from '../accounts/register/register.ts';
import { Sources } from '../accounts/sources.ts';
import type { Backend } from '../backends/backend.ts';
import type { Config } from '../config/config.ts';
import { peek, type StoreLocation } from '../doctor/peek.ts';
import { messageOf } from '../errors.ts';
import { type DisabledCheck, disabledCheckOf } from '../gateway/disabled-check.ts';
import { createExplainer, type Explanation } from '../gateway/explain.ts';
import { loadConfig } from '../gateway/load-config.ts';
import type { RawRequest } from '../gateway/read-request.ts';
import { simulatedRequest } from '../gateway/simulate-request.ts';
import { splitLink } from '../http/share-link.ts';
import { createLogger } from '../log/logger.ts';
import type { ShareLookup } from '../schemes/share/scheme.ts';
import { createState } from '../state/open.ts';
import { clientAddressOf } from './from-flag.ts';
import { withAccounts } from './open-accounts.ts';
import { withBackends } from './open-backends.ts';
import { say, usage } from './output.ts';
import { storeExists } from './store-exists.ts';

interface Options {
  readonly config: string;
  readonly method: string;
  readonly user?: string;
  readonly factors?: '1' | '2';
  readonly from: string;
  readonly header?: readonly string[];
  readonly json?: boolean;
}

const ANY_PERSON: StoreLocation = { table: 'people', query: 'SELECT key FROM people LIMIT 1', field: 'last' };

export async function explain(url: string, options: Options): Promise<void> {
  const raw = requestFor(url, options);
  const factors = options.factors && ({ 1: 1, 2: 2 } as const)[options.factors];
  if (factors && options.user === undefined) usage('--factors needs --user.');
  const { config } = loadConfig(options.config);
  const log = createLogger('error');
  const explanation = await withBackends(
    config,
    () => log,
    async ({ open, openAll }) => {
      const user = options.user?.normalize('NFC');
      const ask = (isDisabled?: DisabledCheck, shares?: ShareLookup) =>
        createExplainer(config, open, isDisabled, shares)(raw, user, factors);
      if (splitLink(raw.url ?? '').token !== undefined)
        return withShareLinks(config, (shares) => ask(undefined, shares));
      return user === undefined ? ask() : withDisabledCheck(config, () => openAll(() => {}), ask);
    },
  );
  process.stdout.write(`${options.json ? JSON.stringify(explanation, null, 2) : asText(explanation)}\n`);
}

/** Runs `use` with the stored share links. Explaining a link does not count as using it. */
function withShareLinks(config: Config, use: (shares?: ShareLookup) => Promise<Explanation>): Promise<Explanation> {
  if (!storeExists(config)) return use();
  return withAccounts(config, undefined, ({ shares }) =>
    use({ verifierFor: (policy) => shares.verifierFor(policy), noteUse() {} }),
  );
}

/**
 * Runs `use` with a check for disabled accounts. If the store has no records of people, or cannot be read, `use` runs
 * without the check.
 */
async function withDisabledCheck(
  config: Config,
  openBackends: () => Promise<ReadonlyMap<string, Backend>>,
  use: (isDisabled?: DisabledCheck) => Promise<Explanation>,
): Promise<Explanation> {
  const warn = (error: unknown): undefined =>
    void say(`Warning: cannot tell whether the account is disabled: ${messageOf(error)}`);
  if ((await peek(config.state, ANY_PERSON).catch(warn)) === undefined) return use();
  const deps = { clock: Date.now, log: createLogger('fatal') };
  const state = await createState(config.state, deps);
  try {
    const sources = new Sources(config, await openBackends());
    const register = new SourceRegister(sources, config, { ...deps, store: state.sources });
    const replica = PeopleReplica.of(state.people, deps.clock, deps.log);
    const roster = new Roster({ ...deps, sources, register, replica, isShared: config.state.type === 'redis' });
    return await use(await roster.read().then(() => disabledCheckOf({ sources, roster }), warn));
  } finally {
    await state.close();
  }
}

function requestFor(url: string, { method, from, header = [] }: Options): RawRequest {
  if (!/^(?:https?:\/\/[^/?#]|\/)/i.test(url)) usage('Give a URL such as http://app.example.test/a, or a path.');
  if (!/^[\w-]+$/.test(method)) usage(`"${method}" is not a request method.`);
  const headers = header.map((line): [string, string] => {
    const [, name = '', value = ''] = /^([^\s:]+):(.*)$/.exec(line) ?? usage('Write --header as "Name: value".');
    return [name, value.trim()];
  });
  return simulatedRequest({ url, method: method.toUpperCase(), from: clientAddressOf(from), headers });
}

function asText({ request, skipped, match, verdict, identity, sharedBy, status, reason, detail }: Explanation): string {
  const groups = identity?.groups.length ? ` (groups: ${identity.groups.join(', ')})` : '';
  const factors = identity?.factors === 2 ? ', with 2 factors' : '';
  const link = sharedBy ? `, by a link that ${sharedBy.user} has shared` : '';
  const verdicts = {
    admit: identity ? `admitted as ${identity.user}${groups}${factors}` : `admitted with no identity${link}`,
    refuse: `refused with ${status}, ${reason}${detail ? `: ${detail}` : ''}`,
    gateway: "one of the gateway's own URLs",
  };
  const rows = [
    ['request', request && `${request.method} ${request.scheme}://${request.host} from ${request.address}`],
    ['path', request?.rewrittenFrom ? `${request.path}, rewritten from ${request.rewrittenFrom}` : request?.path],
    ['exact', request?.exactPath],
    ...skipped.map(({ route, line, failed }) => ['skipped', `${route}, line ${line}: no match for ${failed}`]),
    ['route', match && `${match.route}, line ${match.line}`],
    ['handler', match && (match.handler ?? 'none')],
    ['sign-in', match && (match.signIn.join('; or ') || 'none')],
    ['require', match?.require],
    ['factors', match?.factors === 2 ? '2, or a verified passkey' : undefined],
    ['verdict', verdicts[verdict]],
  ];
  return rows.flatMap(([name, value]) => (value ? `${`${name}:`.padEnd(9)}${value}` : [])).join('\n');
}
