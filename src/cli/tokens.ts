import { isVouchedFor, providerOf } from '../accounts/external-account.ts';
import { canConfirm, openBackend } from '../backends/registry.ts';
import type { Config } from '../config/config.ts';
import { suggest } from '../config/suggest.ts';
import { TicketgateError } from '../errors.ts';
import { loadConfig } from '../gateway/load-config.ts';
import { createLogger } from '../log/logger.ts';
import { PasswordVerifier } from '../passwords/verifier.ts';
import { issueToken, NEVER, type TokenWishes } from '../schemes/bearer/issue.ts';
import { mayHaveTokens, sourcesOf, tokenPolicies } from '../schemes/bearer/owners.ts';
import { checkClaims } from '../schemes/ticket/hand-off/hand-off-claims.ts';
import type { Owner } from '../state/state.ts';
import { say } from './output.ts';
import { recordCommands, withState } from './records.ts';
import { usage } from './usage.ts';

interface CreateOptions extends TokenWishes {
  readonly config: string;
  readonly user: string;
  readonly backend?: string;
  readonly ticket?: string;
}

export async function create(options: CreateOptions): Promise<void> {
  const { config } = loadConfig(options.config);
  const owner = await ownerFor(config, options);
  if (!mayHaveTokens(config, owner))
    usage('No route would take this token. Add tokens: true to an auth block with which this user signs in.');
  const token = await withState(config, (state) => issueToken(state.tokens, config, owner, options, Date.now()));
  process.stdout.write(`${token}\n`);
  say('This token is not shown again.');
}

async function ownerFor(config: Config, options: CreateOptions): Promise<Owner> {
  const { user } = checkClaims({ user: options.user });
  const backends = [...config.backends.keys()];
  const tickets = [...config.tickets.values()].filter(({ login }) => login === undefined).map(({ name }) => name);
  const only = (names: readonly string[]): string | undefined => (names.length === 1 ? names[0] : undefined);
  const ticket = options.ticket ?? (options.backend === undefined && backends.length === 0 ? only(tickets) : undefined);
  if (ticket !== undefined) return vouched(config, user, ticket, tickets);
  const backend =
    options.backend ??
    only(backends) ??
    usage(`Say where the user is, with --backend (${backends.join(', ')}) or --ticket.`);
  return held(config, user, backend);
}

/** The command knows no groups of such a user, so the token has none. */
function vouched(config: Config, user: string, name: string, names: readonly string[]): Owner {
  const ticket = config.tickets.get(name);
  if (ticket === undefined || ticket.login)
    usage(`"${name}" is no ticket with oidc or authUrl; ${names.length > 0 ? suggest(name, names) : 'use --backend'}`);
  if (ticket.oidc?.claims.user === 'sub' && user.includes('@'))
    usage(`${name} knows users by their sub, not their address; "sessions list" shows it.`);
  const owner = { user, ticket: name, provider: ticket.oidc && providerOf(ticket.oidc) };
  if (isVouchedFor(ticket, owner)) return owner;
  return usage(`${name} does not allow ${user} by name. The user can make a token at /_gate/account.`);
}

async function held(config: Config, user: string, name: string): Promise<Owner> {
  const backendConfig =
    config.backends.get(name) ?? usage(`"${name}" is not in backends; ${suggest(name, [...config.backends.keys()])}`);
  if (!canConfirm(backendConfig)) return { user, backend: name, groups: [] };
  const clock = Date.now;
  const backend = await openBackend(name, backendConfig, {
    log: createLogger('error'),
    clock,
    verifier: new PasswordVerifier({ clock }),
  });
  try {
    for (const realm of new Set([
      '',
      ...tokenPolicies(config)
        .flatMap(sourcesOf)
        .map((source) => source.realm),
    ])) {
      const account = await backend.lookup(user, realm);
      if (account) return { user: account.user, backend: name };
    }
    throw new TicketgateError('not-found', `${name} has no user ${user} who can sign in.`);
  } finally {
    await backend.close();
  }
}

const timeOf = (time: number | undefined): string | null =>
  time === undefined || time === NEVER ? null : new Date(time).toISOString();

export const { list, revoke } = recordCommands({
  noun: 'token',
  columns: ['id', 'user', 'name', 'path', 'methods', 'created', 'expires', 'lastUsed'],
  storeIn: (state) => state.tokens,
  describe: ({ id, user, backend, ticket, label, path, methods, created, expires, lastUsed }) => ({
    id,
    user,
    backend,
    ticket,
    name: label,
    path,
    methods: methods ?? null,
    created: timeOf(created),
    expires: timeOf(expires),
    lastUsed: timeOf(lastUsed),
  }),
});
