import { COMMAND_LINE } from '../accounts/events/actor.ts';
import { hasExternalAccounts, isAllowed, providerOf } from '../accounts/external-account.ts';
import { type Principal, type Sources, sourceNameOf } from '../accounts/sources.ts';
import { mayHaveTokens } from '../accounts/token-policies.ts';
import { NEVER, type TokenRequest } from '../accounts/token-request.ts';
import type { Config } from '../config/config.ts';
import { suggest } from '../config/suggest.ts';
import { TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { checkClaims } from '../schemes/ticket/hand-off/hand-off-claims.ts';
import { withAccounts } from './open-accounts.ts';
import { isoTime, say, usage } from './output.ts';
import { recordCommands } from './record-commands.ts';

interface CreateOptions extends TokenRequest {
  readonly config: string;
  readonly user: string;
  readonly backend?: string;
  readonly realm?: string;
  readonly ticket?: string;
  readonly provider?: string;
}

const NO_ROUTE = 'No route would take this token. Add tokens: true to an auth block with which this user signs in.';

export async function create(options: CreateOptions): Promise<void> {
  const { config } = loadConfig(options.config);
  const { user } = checkClaims({ user: options.user });
  const where = sourceOfOwner(config, options);
  const token = await withAccounts(config, where.backend, async ({ sources, tokens, events }) => {
    const owner =
      where.backend === undefined
        ? externalOwner(config, sources, user, where.ticket, options.provider)
        : await ownerInBackend(config, sources, user, where.backend, options.realm);
    if (!mayHaveTokens(config, owner.source)) usage(NO_ROUTE);
    // The token counts as made with two factors: whoever can run this command can also change the policy.
    const issued = await tokens.issue(owner, options, 2);
    events.record({ kind: 'token-created', account: owner, actor: COMMAND_LINE, detail: options.name });
    return issued;
  });
  process.stdout.write(`${token}\n`);
  say('This token is not shown again.');
}

const externalTickets = ({ tickets }: Config): string[] =>
  [...tickets.values()].filter(hasExternalAccounts).map(({ name }) => name);

function sourceOfOwner(
  config: Config,
  options: CreateOptions,
): { backend: string } | { backend?: undefined; ticket: string } {
  const backends = [...config.backends.keys()];
  const only = (names: readonly string[]): string | undefined => (names.length === 1 ? names[0] : undefined);
  const ticket =
    options.ticket ??
    (options.backend === undefined && (backends.length === 0 || options.provider)
      ? only(externalTickets(config))
      : undefined);
  if (ticket !== undefined) return { ticket };
  if (options.provider !== undefined) usage('--provider goes with --ticket.');
  if (options.backend === undefined && backends.length === 0) {
    const tickets = externalTickets(config);
    if (tickets.length > 0) usage(`Say where the user is, with --ticket (${tickets.join(', ')}).`);
    usage('This configuration has no backend, provider or external page, so nobody can own a token.');
  }
  const backend =
    options.backend ??
    only(backends) ??
    usage(`Say where the user is, with --backend (${backends.join(', ')}) or --ticket.`);
  if (!backends.includes(backend)) usage(`"${backend}" is not in backends; ${suggest(backend, backends)}`);
  return { backend };
}

/** The command cannot look up the groups of a provider's or an external page's user, so the token has none. */
function externalOwner(config: Config, sources: Sources, user: string, name: string, provider?: string): Principal {
  const ticket = config.tickets.get(name);
  const names = externalTickets(config);
  if (ticket === undefined || !hasExternalAccounts(ticket))
    usage(
      `"${name}" is not a ticket with oidc or authUrl; ${names.length > 0 ? suggest(name, names) : 'use --backend'}`,
    );
  const all = sources.named(sourceNameOf({ ticket: name }));
  // Without `--provider`, the command takes the ticket's only provider, or else the one that has no name.
  const source =
    provider === undefined && all.length === 1 ? all[0] : all.find(({ realm }) => realm === (provider ?? ''));
  if (source === undefined)
    usage(
      `Say which provider of ${name} knows the user, with --provider (${all.flatMap(({ realm }) => realm || []).join(', ')}).`,
    );
  const { oidc } = source;
  if (oidc?.claims.user === 'sub' && user.includes('@'))
    usage(
      `${name} knows users by their sub claim, not by e-mail address; "ticketgate sessions list" shows their names.`,
    );
  const claims = { user, provider: oidc && providerOf(oidc) };
  if (isAllowed(source, claims)) return { source, claims };
  return usage(`${name} does not allow ${user} by name. The user can make a token at /_gate/account.`);
}

async function ownerInBackend(
  config: Config,
  sources: Sources,
  user: string,
  name: string,
  realm: string | undefined,
): Promise<Principal> {
  const usable = sources.named(sourceNameOf({ backend: name })).filter((source) => mayHaveTokens(config, source));
  if (usable.length === 0) usage(NO_ROUTE);
  const candidates = usable.filter((source) => realm === undefined || source.realm === realm.normalize('NFC'));
  if (candidates.length === 0) usage(`No route takes tokens from the realm "${realm}" of ${name}.`);
  const found: Principal[] = [];
  for (const source of candidates) {
    if (!source.backend?.canConfirm) return { source, claims: { user, groups: [] } };
    const account = await source.backend.lookup(user, source.realm);
    if (account) found.push({ source, account, claims: { user: account.user } });
  }
  const [first, second] = found;
  if (first === undefined) throw new TicketgateError('not-found', `${name} has no user ${user} who can sign in.`);
  if (second)
    say(`${user} is in several realms. The token is for "${first.source.realm}"; choose another with --realm.`);
  return first;
}

export const { list, revoke } = recordCommands({
  noun: 'token',
  columns: ['id', 'user', 'name', 'path', 'methods', 'created', 'expires', 'lastUsed'],
  storeIn: (state) => state.tokens,
  eventsOf: (tokens) => tokens.map(({ label }) => ({ kind: 'token-revoked', detail: label })),
  describe: ({ id, user, backend, ticket, label, path, methods, created, expires, lastUsed }) => ({
    id,
    user,
    backend,
    ticket,
    name: label,
    path,
    methods: methods ?? null,
    created: isoTime(created),
    expires: expires === NEVER ? null : isoTime(expires),
    lastUsed: isoTime(lastUsed),
  }),
});
