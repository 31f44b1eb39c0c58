import { isAllowed } from '../../accounts/external-account.ts';
import { type Credential, identityOf } from '../../accounts/identity.ts';
import { type WayIn, waysInto } from '../../accounts/token-policies.ts';
import type { Backend } from '../../backends/backend.ts';
import { BackendChain } from '../../backends/chain.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import type { GateRequest, SchemeName } from '../../http/request.ts';
import type { Obstacle, Verdict, Visitor } from '../../portal/admin/reach.ts';
import { type Accepted, type Rejected, rejected } from '../../schemes/scheme.ts';
import { type Decision, decideOn } from '../decide.ts';
import type { Policy, Route } from '../route.ts';
import type { Router } from '../router.ts';

type Backends = ReadonlyMap<string, Backend>;
type Authenticate = () => Promise<Accepted | Rejected>;

/** Decides the request once for each scheme with which the visitor could sign in on the route. No credentials are checked. */
export async function verdictOn(
  { router, backends }: { readonly router: Router; readonly backends: Backends },
  route: Route,
  request: GateRequest,
  visitor: Visitor | undefined,
): Promise<Verdict> {
  const { auth } = route.config;
  const decideWith = (policy: Route['policy']) => decideOn(router, { ...route, policy }, request);
  const decisions: Decision[] = [];
  let obstacle: Obstacle = 'other-source';
  if (auth !== 'none' && visitor !== undefined) {
    for (const scheme of schemesOf(auth)) {
      const authenticate: Authenticate = async () => {
        const outcome = await signIn(visitor, auth, scheme, backends);
        if (typeof outcome !== 'string') return outcome;
        if (outcome !== 'other-source') obstacle = outcome;
        return rejected('unknown-user');
      };
      decisions.push(await decideWith(policyWith(auth, { scheme, authenticate })));
    }
  }
  const ways = decisions.flatMap((one) => (one.kind === 'admit' && one.identity ? one.identity.scheme : []));
  if (ways.length > 0) return { kind: 'admitted', ways };

  const bare = await decideWith(auth === 'none' ? auth : policyWith(auth));
  if (bare.kind === 'admit') return { kind: 'open' };
  const [reason] = [...decisions, bare]
    .flatMap((one) => (one.kind === 'refuse' ? one.reason : []))
    .filter((one) => one !== 'unknown-user' && one !== 'no-ticket' && one !== 'no-credentials');
  return reason ? { kind: 'refused', reason } : { kind: 'no-sign-in', obstacle };
}

function schemesOf({ ticket, methods, tokens }: PolicyConfig): SchemeName[] {
  return [...(ticket ? ['ticket' as const] : []), ...methods, ...(tokens ? ['bearer' as const] : [])];
}

/** Builds a policy that behaves as if the request had credentials of the scheme in `sent`, or no credentials at all. */
function policyWith(config: PolicyConfig, sent?: { scheme: SchemeName; authenticate: Authenticate }): Policy {
  const header = sent && { recognises: () => true, authenticate: sent.authenticate, challenges: () => [] };
  const bySession = sent?.scheme === 'ticket' ? sent.authenticate : () => rejected('no-ticket');
  return {
    config,
    schemes: header && (sent.scheme === 'basic' || sent.scheme === 'digest') ? [header] : [],
    tokens: sent?.scheme === 'bearer' ? header : undefined,
    ticket: config.ticket && { config: config.ticket, authenticate: bySession },
  };
}

function waysOf(policy: PolicyConfig, scheme: SchemeName): WayIn[] {
  const { ticket } = policy;
  if (scheme === 'bearer') return waysInto(policy);
  if (scheme !== 'ticket') return [policy];
  return ticket?.login ? [{ backends: ticket.login, realm: ticket.realm }] : [];
}

async function signIn(
  { source, claims, factors, isDisabled }: Visitor,
  policy: PolicyConfig,
  scheme: SchemeName,
  backends: Backends,
): Promise<Accepted | Obstacle> {
  const record: Credential | undefined =
    scheme === 'ticket' || scheme === 'bearer' ? { created: 0, factors } : undefined;
  const { backend } = source;
  if (backend === undefined) {
    if (record === undefined || source.ticket !== policy.ticket) return 'other-source';
    if (isDisabled) return 'disabled';
    if (!isAllowed(source, claims)) return 'not-allowed';
    return { kind: 'accepted', identity: identityOf(claims, source, scheme, record) };
  }
  let obstacle: Obstacle = 'other-source';
  for (const { backends: names, realm } of waysOf(policy, scheme)) {
    const chain = BackendChain.of(names, backends);
    if (!chain.has(backend, source.realm, realm)) continue;
    if (isDisabled) return 'disabled';
    const account = await backend.lookup(claims.user, realm, { ...claims, created: 0 });
    if (account === undefined) return 'no-password';
    if (await chain.isDecidedBy({ backend, account }, claims.user, realm))
      return { kind: 'accepted', identity: identityOf(account, source, scheme, record) };
    obstacle = 'namesake';
  }
  return obstacle;
}
