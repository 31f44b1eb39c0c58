import { isAllowed } from '../accounts/external-account.ts';
import { type Credential, type Identity, identityOf } from '../accounts/identity.ts';
import { DISABLED } from '../accounts/people/roster.ts';
import type { Factors } from '../accounts/proof.ts';
import type { Backend } from '../backends/backend.ts';
import { BackendChain } from '../backends/chain.ts';
import type { PolicyConfig } from '../config/auth-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { OutageError } from '../errors.ts';
import { type Accepted, type Rejected, rejected } from '../schemes/scheme.ts';
import { createLinkScheme, type ShareLookup } from '../schemes/share/scheme.ts';
import type { DisabledCheck } from './disabled-check.ts';
import type { Policy, Route } from './route.ts';

export type BackendOpener = (name: string) => Promise<Backend>;

export const openerOf =
  (backends: ReadonlyMap<string, Backend>): BackendOpener =>
  async (name) => {
    const backend = backends.get(name);
    if (backend === undefined) throw new OutageError('backend-unavailable', `the backend ${name} did not open`);
    return backend;
  };

/** The user who counts as signed in. If `factors` is not set, the user has as many factors as each route needs. */
export interface SimulatedUser {
  readonly user?: string;
  readonly factors?: Factors;
}

const NO_LINKS: ShareLookup = {
  verifierFor: () => () => ({ kind: 'rejected', reason: 'token-unknown' }),
  noteUse() {},
};

/**
 * Builds routes that treat the user from `current` as signed in, provided that this user could sign in there. The rest of
 * the access decision is the real one.
 */
export function routesSimulating(
  current: () => SimulatedUser,
  routes: readonly RouteConfig[],
  open: BackendOpener,
  isDisabled?: DisabledCheck,
  shares?: ShareLookup,
): Route[] {
  const userOf = () => current().user;

  async function find(
    names: readonly string[],
    realm: string,
    scheme: Identity['scheme'],
    record?: Credential,
  ): Promise<Accepted | Rejected> {
    const user = userOf() ?? '';
    const chain = new BackendChain(await Promise.all(names.map(open)));
    const holding = await chain.lookup(user, realm);
    // A locked line in a password file yields no account, so the backend that holds the line is looked up separately.
    const from = isDisabled && { backend: holding?.backend ?? (await chain.responsibleFor(user, realm)), realm };
    if (from && (await isDisabled(from, holding?.account.user ?? user))) return rejected('wrong-password', DISABLED);
    if (holding === undefined) return rejected('unknown-user', `no account that can sign in, in ${names.join(' or ')}`);
    const { account, backend } = holding;
    return { kind: 'accepted', identity: identityOf(account, { label: backend.name, backend }, scheme, record) };
  }

  function policyOf(config: PolicyConfig): Policy {
    const { ticket, methods, backends, realm, secondFactor } = config;
    const record = (): Credential => ({ created: 0, factors: current().factors ?? (secondFactor ? 2 : 1) });
    return {
      config,
      schemes: methods.map((method) => ({
        recognises: () => userOf() !== undefined,
        authenticate: () => find(backends, realm, method),
        challenges: () => [],
      })),
      // The user is simulated with a token only where the route has no other way in.
      tokens: {
        recognises: () => userOf() !== undefined && !ticket && methods.length === 0,
        authenticate: () => find(backends, realm, 'bearer', record()),
        challenges: () => [],
      },
      // Share links are not simulated. They are checked against the store.
      shares: config.shares ? createLinkScheme(config, shares ?? NO_LINKS) : undefined,
      ticket: ticket && {
        config: ticket,
        async authenticate() {
          const user = userOf();
          if (user === undefined) return rejected('no-ticket');
          const found = ticket.login && (await find(ticket.login, ticket.realm, 'ticket', record()));
          // A user whom no backend knows may still have an account at a provider.
          if (found && (found.kind === 'accepted' || found.detail === DISABLED || !ticket.oidc)) return found;
          const oidc = ticket.oidc?.find((one) => isAllowed({ oidc: one }, { user }));
          if (found && !oidc) return found;
          const from = { ticket, oidc: oidc ?? ticket.oidc?.[0] };
          if (await isDisabled?.(from, user)) return rejected('not-allowed', DISABLED);
          return {
            kind: 'accepted',
            identity: identityOf({ user }, { label: oidc?.name ?? ticket.name, oidc }, 'ticket', record()),
          };
        },
      },
    };
  }

  return routes.map((config) => ({
    kind: 'route',
    config,
    policy: config.auth === 'none' ? 'none' : policyOf(config.auth),
    handler: undefined,
  }));
}
