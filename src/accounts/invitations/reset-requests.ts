import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Backend } from '../../backends/backend.ts';
import { BackendChain } from '../../backends/chain.ts';
import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import { type Arrival, linkOrigin } from '../../config/link-origins.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { LIMITS } from '../../limits.ts';
import type { Logger } from '../../log/logger.ts';
import type { Language } from '../../pages/language.ts';
import type { GuessLedger } from '../../state/ledgers.ts';
import type { Actor } from '../events/actor.ts';
import type { Events } from '../events/events.ts';
import type { Roster } from '../people/roster.ts';
import type { SourceRegister } from '../register/register.ts';
import type { Sources } from '../sources.ts';
import { type IssueDeps, issueLink } from './issue-link.ts';
import { whyNoLinks } from './link-tickets.ts';
import { findRecipient } from './recipient.ts';
import { countForAccount, countForAddress, RESET_LIFETIME_MS } from './request-limits.ts';

/** How many names may wait to be looked up. */
const MAX_WAITING_REQUESTS = 200;
const MAX_RETURN_ADDRESS = 2048;

/** What someone has typed at /_gate/forgot. */
export interface ResetRequest {
  readonly ticket: TicketConfig;
  readonly typed: string;
  readonly arrival: Arrival;
  readonly language: Language;
  readonly returnTo: string | undefined;
}

export interface ResetRequestsDeps extends IssueDeps {
  readonly backends: ReadonlyMap<string, Backend>;
  readonly sources: Sources;
  readonly register: SourceRegister;
  readonly roster: Roster;
  readonly events: Events;
  readonly guesses: GuessLedger;
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * Mails reset links to people who have forgotten their passwords. Anybody may ask, so no answer shows who has an
 * account.
 */
export class ResetRequests {
  readonly #deps: ResetRequestsDeps;
  /** Caches the result of `mailsResets` for each ticket. */
  readonly #mailsResets = new Map<TicketConfig, boolean>();

  constructor(deps: ResetRequestsDeps) {
    this.#deps = deps;
  }

  /** Whether /_gate/forgot can work for anybody on a ticket's login page. */
  mailsResets(ticket: TicketConfig): boolean {
    const { config, sources } = this.#deps;
    if (config.mail === undefined) return false;
    return getOrCreate(
      this.#mailsResets,
      ticket,
      () => sources.all.some((source) => !whyNoLinks(source, [ticket])) && linkOrigin(config, ticket) !== undefined,
    );
  }

  /**
   * Returns 0, or the milliseconds to wait if the client has asked too often. The name is looked up only afterwards, so
   * the answer and its timing are the same for every name.
   */
  async request(request: ResetRequest, actor: Actor & { readonly address: string }): Promise<number> {
    const { guesses, outbox, log } = this.#deps;
    const wait = await countForAddress(guesses, actor.address);
    if (wait > 0) return wait;
    // The work starts after a random delay, so that it does not show in the timing of the client's next request either.
    const work = (): Promise<void> => sleep(randomInt(50, 250)).then(() => this.#answer(request, actor));
    if (!outbox.prepare(work, MAX_WAITING_REQUESTS))
      log.warn({ address: actor.address }, 'a request for a reset link is dropped, because too many are waiting');
    return 0;
  }

  async #answer({ ticket, typed, arrival, language, returnTo }: ResetRequest, actor: Actor): Promise<void> {
    const { config, backends, sources, register, roster, guesses, events, clock, log } = this.#deps;
    if (typed === '' || Buffer.byteLength(typed) > LIMITS.userBytes || /\p{Cc}/u.test(typed)) return;
    const chain = BackendChain.of(ticket.login ?? [], backends);
    const holding = await chain.lookup(await chain.intendedName(typed.normalize('NFC'), ticket.realm), ticket.realm);
    if (holding === undefined) return;
    const account = { source: sources.ofBackend(holding.backend, ticket.realm), user: holding.account.user };
    const skip = (detail: string): void =>
      log.info(
        { user: account.user, source: account.source.label, detail },
        'a reset link was asked for, and not sent',
      );
    const unfit = whyNoLinks(account.source, [ticket]);
    if (unfit !== undefined) return skip(unfit);
    const who = await findRecipient(account, roster, clock());
    if (who.state !== 'active') return skip(`the account is ${who.state}`);
    if (who.email === undefined) return skip('the account has no e-mail address');
    await register.save();
    if ((await countForAccount(guesses, register.bindingOf(who.source)?.source.key ?? '', who.user)) > 0)
      return skip('three links were already mailed to this account within an hour');
    const destination = { ticket, origin: linkOrigin(config, ticket, arrival) };
    const kept = returnTo !== undefined && returnTo.length <= MAX_RETURN_ADDRESS ? returnTo : undefined;
    await issueLink(this.#deps, who, 'forgot', destination, RESET_LIFETIME_MS, { language, returnTo: kept });
    events.record({ kind: 'reset-requested', account, actor, ticket: ticket.name });
  }
}
