import type { Backend } from '../../backends/backend.ts';
import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import { type Arrival, linkOrigin } from '../../config/link-origins.ts';
import { messageOf, TicketgateError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import type { Link } from '../../state/record-types.ts';
import type { Actor } from '../events/actor.ts';
import type { Events } from '../events/events.ts';
import type { NewPassword, PasswordChanged, PasswordRefused, Passwords } from '../passwords.ts';
import { describeDetails } from '../people/details.ts';
import type { People } from '../people/people.ts';
import type { AccountName, PersonDetails } from '../people/person.ts';
import type { Roster } from '../people/roster.ts';
import type { Source } from '../sources.ts';
import { type Destination, type IssueDeps, type IssuedLink, issueLink } from './issue-link.ts';
import { shadowOf, ticketsOf, whyNoLinks } from './link-tickets.ts';
import { catchUp, findRecipient, type Recipient } from './recipient.ts';
import { RESET_LIFETIME_MS } from './request-limits.ts';

const DAY = 86_400_000;
const INVITATION_LIFETIME_MS = 7 * DAY;

export interface LinkOptions {
  /** How long the link works, in milliseconds. */
  readonly lifetime?: number;
  /** Replaces the origin that the configuration gives, as `--url` does. Never take it from a request. */
  readonly origin?: string;
  /** The request that asks for the link, if there is one. */
  readonly arrival?: Arrival;
  /**
   * If this is set and no origin is known, the call fails before it changes anything. Otherwise the link is then only a
   * path.
   */
  readonly needsOrigin?: boolean;
}

/** A link that has been checked and is valid. */
export interface OpenLink {
  readonly link: Link;
  readonly ticket: TicketConfig;
  readonly who: Recipient;
}

export interface InvitationsDeps extends IssueDeps {
  readonly backends: ReadonlyMap<string, Backend>;
  readonly roster: Roster;
  readonly people: People;
  readonly passwords: Passwords;
  readonly events: Events;
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * Issues and redeems the links that let someone choose their password. A refusal is a TicketgateError whose message gives
 * the cause and the fix. Its code is `no-link`, `no-origin`, `user-exists`, `unknown-user`, `disabled`, or one from
 * `People`.
 */
export class Invitations {
  readonly #deps: InvitationsDeps;

  constructor(deps: InvitationsDeps) {
    this.#deps = deps;
  }

  /**
   * Subscribes to changes to accounts, and revokes the links of an account that changes. Password events are watched too,
   * because in some directories a password change is not visible in the entry.
   */
  listen(): void {
    const { people, events, log } = this.#deps;
    people.revokeLinksWith((account) => this.revoke(account));
    events.listen(({ kind, user }, source) => {
      if (user === undefined || (kind !== 'password-changed' && kind !== 'password-reset')) return;
      this.revoke({ source, user }).catch((error: unknown) =>
        log.warn({ user, detail: messageOf(error) }, 'cannot delete the links of an account that has a new password'),
      );
    });
  }

  /** Returns why a source's accounts cannot get links and how to fix that, or undefined if they can. */
  whyNot(source: Source): string | undefined {
    return whyNoLinks(source, this.#deps.config.tickets.values());
  }

  /**
   * Adds an account without a password, and issues its invitation. If the account is already invited, this updates the
   * given details and replaces the link.
   */
  async invite(
    account: AccountName,
    invitee: PersonDetails,
    actor: Actor,
    options: LinkOptions = {},
  ): Promise<IssuedLink> {
    const { people, events } = this.#deps;
    const { source } = account;
    if (source.backend && !source.backend.editor?.add)
      throw new TicketgateError(
        'no-link',
        `Nobody can be added to ${source.label} here. Add them there, and reset their password.`,
      );
    const destination = await this.#destinationOf(account, options);
    const before = await this.#find(account);
    if (before.state === 'missing') await people.add(account, invitee, actor);
    else {
      assertInvited(before);
      if (Object.values(invitee).some((value) => value !== undefined)) await people.set(account, invitee, actor);
    }
    // An earlier invitation may have been accepted meanwhile.
    const who = await this.#find(account);
    assertInvited(who);
    const issued = await issueLink(
      this.#deps,
      who,
      'invitation',
      destination,
      options.lifetime ?? INVITATION_LIFETIME_MS,
    );
    events.record({ kind: 'invited', account: { source, user: who.user }, actor, detail: describeDetails(invitee) });
    return issued;
  }

  /** Issues a reset link. The old password works until the link is used. An invited account gets a new invitation instead. */
  async reset(account: AccountName, actor: Actor, options: LinkOptions = {}): Promise<IssuedLink> {
    const destination = await this.#destinationOf(account, options);
    const who = await this.#find(account);
    if (who.state === 'invited') return this.invite(who, {}, actor, options);
    assertUsable(who);
    const issued = await issueLink(this.#deps, who, 'reset', destination, options.lifetime ?? RESET_LIFETIME_MS);
    this.#deps.events.record({ kind: 'reset-requested', account: { source: who.source, user: who.user }, actor });
    return issued;
  }

  revoke(account: AccountName): Promise<void> {
    return this.#deps.links.revoke(account);
  }

  /** Checks a link without using it up. If it does not work, the result is the reason, for the log. */
  async open(token: string): Promise<OpenLink | string> {
    const { links, config, backends, clock } = this.#deps;
    const found = await links.find(token);
    if (found === undefined) return 'it is unknown, used, replaced, expired or of another site; make a new one';
    const { link, source } = found;
    const ticket = config.tickets.get(link.ticket);
    if (ticket === undefined) return `it is for the ticket ${link.ticket}, which this configuration does not have`;
    const unfit = whyNoLinks(source, [ticket]);
    if (unfit !== undefined) return unfit;
    await catchUp(source.backend, clock());
    const who = await this.#find({ source, user: link.user });
    if (who.state !== 'active' && who.state !== 'invited') return `the account ${link.user} is ${who.state}`;
    if (!links.fits(link, who))
      return `the password or the e-mail address of ${link.user} has changed; make a new link`;
    const shadow = await shadowOf(who, ticket, backends);
    return shadow === undefined ? { link, ticket, who } : `the earlier backend ${shadow} has a ${link.user} too`;
  }

  /**
   * Sets the password and uses the link up. If the password is refused, the link stays valid. A string result says why
   * the link does not work.
   */
  async redeem(
    token: string,
    { link, who }: OpenLink,
    change: NewPassword,
    actor: Actor,
  ): Promise<PasswordChanged | PasswordRefused | string> {
    const { links, passwords } = this.#deps;
    // The password is checked before the link is claimed, so that a weak one does not block a second attempt.
    const refused = await passwords.check(who, change);
    if (refused) return refused;
    let outcome: PasswordChanged | PasswordRefused | string = 'another request is using it';
    await links.spend(link, who.source, async () => {
      // The check of the password may have waited in a queue, so the link is checked again.
      const still = await this.open(token);
      const isFirstPassword = who.state === 'invited' || undefined;
      outcome = typeof still === 'string' ? still : await passwords.set(who, change, actor, { isFirstPassword });
      return typeof outcome !== 'string' && outcome.kind === 'changed';
    });
    return outcome;
  }

  /**
   * Chooses the link's ticket and origin, and prefers a ticket that is served at the wanted host. Throws if no link
   * could work.
   */
  async #destinationOf(account: AccountName, options: LinkOptions): Promise<Destination> {
    const { config, backends } = this.#deps;
    const { source, user } = account;
    const why = this.whyNot(source);
    if (why !== undefined) throw new TicketgateError('no-link', why);
    const host = URL.parse(options.origin ?? '')?.hostname;
    const arrival = host === undefined ? options.arrival : { host, port: 0 };
    const candidates: Destination[] = [];
    let shadow: string | undefined;
    for (const ticket of ticketsOf(source, config.tickets.values())) {
      shadow = await shadowOf(account, ticket, backends);
      if (shadow === undefined) candidates.push({ ticket, origin: linkOrigin(config, ticket, arrival) });
    }
    const best =
      candidates.find(({ origin }) => origin !== undefined && new URL(origin).hostname === arrival?.host) ??
      candidates.find(({ origin }) => (origin === undefined) === (options.origin !== undefined)) ??
      candidates[0];
    if (best === undefined)
      throw new TicketgateError(
        'no-link',
        `The login page asks ${shadow} first, which has a ${user} too. Choose another name.`,
      );
    const origin = options.origin ?? best.origin;
    if (origin !== undefined || !options.needsOrigin) return { ticket: best.ticket, origin };
    throw new TicketgateError(
      'no-origin',
      `The configuration names no host for the link. Pass --url https://HOST, or add origin to tickets.${best.ticket.name}.`,
    );
  }

  #find(account: AccountName): Promise<Recipient> {
    return findRecipient(account, this.#deps.roster, this.#deps.clock());
  }
}

function assertUsable({ state, user, source }: Recipient): void {
  if (state === 'missing') throw new TicketgateError('unknown-user', `There is no user ${user} in ${source.label}.`);
  if (state === 'disabled') throw new TicketgateError('disabled', `${user} is disabled. Enable the account first.`);
  if (state === 'unusable')
    throw new TicketgateError(
      'disabled',
      `The line of ${user} is locked or broken. Enable the account, or correct the line.`,
    );
}

function assertInvited(who: Recipient): void {
  assertUsable(who);
  if (who.state === 'active')
    throw new TicketgateError('user-exists', `${who.user} has a password already. A reset gives a link for a new one.`);
}
