import type { Accounts } from '../../accounts/accounts.ts';
import { actorOf, PROVIDER } from '../../accounts/events/actor.ts';
import { isAllowed } from '../../accounts/external-account.ts';
import type { OidcConfig } from '../../config/auth-config.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import type { Logger } from '../../log/logger.ts';
import type { Refusal } from '../../reasons.ts';
import type { Rejected } from '../../schemes/scheme.ts';
import type { Ticket, TicketOutcome } from '../../schemes/ticket/ticket.ts';
import { CLEAR_CACHE } from '../browser-cache.ts';
import { type Reply, seeOther, type Visit } from '../reply.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import { countRound } from '../sign-in/loop-counter.ts';
import { beginAttempt, destinationIn, findAttempt } from './attempts.ts';
import { GAP_CURE, missingCookie, notAllowed, unknownState } from './callback-refusals.ts';
import type { ProviderClients } from './clients.ts';
import { type Destination, type DestinationStore, openDestination, sealDestination } from './destination.ts';
import { addressOfWay, nameOfWay, type Way, withFailurePage } from './failure-page.ts';
import type { Redeemed } from './provider.ts';

const CALLBACK = '/_gate/oidc/callback';

export interface FlowOptions {
  readonly tickets: readonly Ticket[];
  readonly accounts: Pick<Accounts, 'events' | 'sessions' | 'providerUpdates'>;
  readonly returnAddress: ReturnAddress;
  readonly providers: ProviderClients;
  readonly state: DestinationStore;
  readonly log: Logger;
}

/** The authorization code flow, from the redirect to the provider to an ordinary session. */
export class OidcFlow {
  readonly #options: FlowOptions;

  constructor(options: FlowOptions) {
    this.#options = options;
  }

  async begin({ request, fields }: Visit, { config }: Ticket, oidc: OidcConfig): Promise<Reply | Refusal> {
    const { returnAddress } = this.#options;
    const way = { ticket: config, oidc };
    const address = returnAddress(fields.get('url'), request);
    // Only the hosts are compared, so that a proxy which does not state the scheme causes no loop.
    if (oidc.origin !== undefined && new URL(oidc.origin).hostname !== request.host)
      return seeOther(addressOfWay(way, request, address));
    const anew = fields.get('prompt') === 'login';
    return this.#sendToProvider(request, way, {
      ticket: config.name,
      provider: oidc.name ?? '',
      anew,
      asksConsent: false,
      address,
    });
  }

  async #sendToProvider(request: GateRequest, way: Way, destination: Destination): Promise<Reply | Refusal> {
    const { providers, state } = this.#options;
    const sealed = await sealDestination(state, destination);
    const { attempt, headers } = await beginAttempt(state.addresses, nameOfWay(way), sealed, request);
    const callback = (way.oidc.origin ?? originOf(request)) + CALLBACK;
    const url = await (await providers.of(way.oidc)).authorizationUrl(attempt, callback, destination);
    return url instanceof URL ? seeOther(url.href, headers) : withFailurePage(url, way, request, destination.address);
  }

  /** `GET /_gate/oidc/callback`. */
  async finish(visit: Visit): Promise<Reply | Refusal> {
    const { request, fields } = visit;
    const { tickets, returnAddress, providers, state } = this.#options;
    const sent = fields.get('state') ?? '';
    const destination = await openDestination(state, destinationIn(sent));
    const returnTo = returnAddress(destination?.address ?? null, request);
    const ticket = tickets.find(({ config }) => config.name === destination?.ticket);
    const oidc = ticket?.config.oidc?.find(({ name = '' }) => name === destination?.provider);
    if (!destination || !ticket || !oidc) return withFailurePage(unknownState(fields), undefined, request, returnTo);
    const way = { ticket: ticket.config, oidc };
    const found = findAttempt(nameOfWay(way), sent, request);
    if (found === undefined) {
      // The user may have pressed Back after signing in. The code is not redeemed again, because the provider would then
      // revoke the tokens that it issued for it.
      const session = await ticket.authenticate(request);
      if (session.kind === 'accepted') return seeOther(returnTo, session.responseHeaders);
      return withFailurePage(missingCookie(fields, oidc), way, request, returnTo);
    }
    const callback = new URL((oidc.origin ?? originOf(request)) + CALLBACK + request.target.search);
    const redeemed = await (await providers.of(oidc)).redeem(found.attempt, callback);
    if (!('kind' in redeemed) && redeemed.needsConsent && !destination.asksConsent && isAllowed({ oidc }, redeemed)) {
      const onward = await this.#sendToProvider(request, way, { ...destination, asksConsent: true, address: returnTo });
      return { ...onward, headers: [...found.headers, ...(onward.headers ?? [])] };
    }
    const outcome = 'kind' in redeemed ? redeemed : await this.#signIn(visit, ticket, oidc, redeemed);
    if (outcome.kind === 'refuse')
      return withFailurePage({ ...outcome, headers: found.headers }, way, request, returnTo);
    const cookies = [...found.headers, ...(outcome.responseHeaders ?? []), ...countRound(returnTo, request)];
    // After a switch of accounts, the previous user's pages are cleared from the browser's cache.
    return seeOther(returnTo, destination.anew ? [...cookies, ...CLEAR_CACHE] : cookies);
  }

  async #signIn(
    { exchange, request }: Visit,
    ticket: Ticket,
    oidc: OidcConfig,
    redeemed: Redeemed,
  ): Promise<Exclude<TicketOutcome, Rejected> | Refusal> {
    const { accounts, log } = this.#options;
    const { user, gap, allGroups } = redeemed;
    const who = ticket.principalOf({ ...redeemed, groups: allGroups });
    // If the provider withheld some claims, a missing group does not show that the user has lost it,
    // so nothing is revoked.
    if (gap === undefined) {
      await accounts.providerUpdates.endOutgrown(who);
      const ended = await accounts.sessions.endOutgrown(who);
      if (ended > 0)
        accounts.events.record({ kind: 'sessions-ended', account: who, actor: PROVIDER, detail: String(ended) });
    }
    if (!isAllowed({ oidc }, redeemed)) {
      accounts.events.record({ kind: 'sign-in-failed', account: who, actor: actorOf(request), means: 'provider' });
      return notAllowed(redeemed);
    }
    await accounts.providerUpdates.confirm(who);
    // Any existing session is ended to prevent session fixation: someone else may have planted its cookie.
    await ticket.signOut(request);
    const outcome = await ticket.signIn(redeemed, request, { provedAt: redeemed.provedAt });
    const cure = outcome.kind === 'rejected' && outcome.reason === 'not-allowed' ? undefined : 'sign in again';
    if (outcome.kind === 'rejected') return { ...outcome, kind: 'refuse', status: 403, cure };
    exchange.user = user;
    if (gap !== undefined) {
      const line = { provider: nameOfWay({ ticket: ticket.config, oidc }), user, detail: gap, cure: GAP_CURE };
      log.warn(line, 'signed in without the claims that the provider refused');
    }
    return outcome;
  }

  /** Returns the provider's sign-out URL, which leads back to `home`. It rejects if the provider cannot be reached. */
  async signOutAddress(oidc: OidcConfig, idToken: string | undefined, home: string): Promise<URL | undefined> {
    return (await this.#options.providers.of(oidc)).endSessionUrl(idToken, `${oidc.origin ?? home}/_gate/logout`);
  }
}
