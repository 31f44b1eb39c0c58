import { DISABLED } from '../../accounts/people/roster.ts';
import type { Principal, Source } from '../../accounts/sources.ts';
import type { Holding } from '../../backends/chain.ts';
import type { GateRequest } from '../../http/request.ts';
import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import type { FormRefusal } from '../form-refusal.ts';
import { failedProof } from '../own-event.ts';
import { json, type Reply, type Visit } from '../reply.ts';
import type { SecondFactorFlow } from '../second-factor/flow.ts';
import type { Assertion } from './answer.ts';
import { type PasskeyPart, passkeyButton } from './button.ts';
import { Ceremony, type PasskeyDeps, partyFor, passkeyRefusal } from './ceremony.ts';
import { signInOptions } from './options.ts';

const isOnLoginPage = ({ backend, realm }: Source, { backends, config }: Ticket): boolean =>
  backend !== undefined && backends?.has(backend, realm, config.realm) === true;

/**
 * Whether a passkey alone can sign in a user of this source. The source must be on the ticket's login page, and must be
 * able to confirm an account without its password.
 */
export const takesPasskeyAlone = (source: Source, ticket: Ticket): boolean =>
  isOnLoginPage(source, ticket) && source.backend?.canConfirm === true;

const secondStepOnly = (cause: string, user?: string): FormRefusal =>
  passkeyRefusal(cause, user, 'passkey-second-step-only');

/** A passkey as the only step, on `/_gate/login`. */
export class PasskeySignIn {
  readonly #deps: PasskeyDeps;
  readonly #flow: SecondFactorFlow;

  constructor(deps: PasskeyDeps, flow: SecondFactorFlow) {
    this.#deps = deps;
    this.#flow = flow;
  }

  /** Returns the passkey button for the end of the login form. */
  offer(request: GateRequest, ticket: Ticket): PasskeyPart {
    if (!this.#deps.accounts.sources.all.some((source) => takesPasskeyAlone(source, ticket))) return {};
    const party = partyFor(this.#deps, ticket, request);
    if (party.kind === 'unavailable') return { content: html`<p class="centred quiet">${party.text}</p>` };
    return passkeyButton(t`Sign in with a passkey`, 'get', true);
  }

  async post(visit: Visit, ticket: Ticket): Promise<Reply | FormRefusal> {
    const ceremony = Ceremony.of(this.#deps, visit, ticket, ['sign-in']);
    if (ceremony.kind === 'refuse') return ceremony;
    if (!ceremony.isAnswered) return json(signInOptions(ceremony.party, await ceremony.challenge()));
    const read = await ceremony.assertion();
    if (read.kind === 'refuse') return read;
    const who = await this.#ownerOf(read.answer.response.userHandle, ticket);
    if ('reason' in who) return who;
    const holding = await this.#check(ceremony, read.answer, who, ticket);
    if (!('reason' in holding)) return this.#flow.signIn(visit, ticket, holding);
    const { factors, events } = this.#deps.accounts;
    // A failure is recorded only if the answer names one of the account's passkeys. No throttle applies here, so
    // strangers must not be able to cause writes.
    if ((await factors.list(who)).some(({ id }) => id === read.answer.id))
      events.record(failedProof(visit, { ...who, ticket }, 'passkey'));
    return holding;
  }

  async #check(ceremony: Ceremony, answer: Assertion, who: Principal, ticket: Ticket): Promise<Holding | FormRefusal> {
    // The signature is checked first, so that no stranger can cause a query to a directory.
    const use = await ceremony.verify(answer, who);
    if (use.kind === 'refuse') return use;
    if (!use.hasVerifiedUser || !use.passkey.verifiesUser) {
      const cause = use.hasVerifiedUser ? 'had no PIN when it was added' : 'asked for no PIN or fingerprint';
      return secondStepOnly(`the passkey ${cause}; give it one, and use it once after the password`, who.claims.user);
    }
    const holding = await this.#askSource(who, ticket);
    if ('reason' in holding) return holding;
    return (await ceremony.noteUse(who, use)) ?? holding;
  }

  async #ownerOf(handle: string | null | undefined, ticket: Ticket): Promise<Principal | FormRefusal> {
    if (!handle)
      return secondStepOnly('the passkey is not discoverable, so it names no account; give the password first');
    const found = await this.#deps.accounts.factors.findByHandle(handle);
    if (found === undefined)
      return passkeyRefusal('no account has this passkey any more; delete it from the device, and add a new one');
    const { user, sources } = found;
    const source =
      sources.find((one) => isOnLoginPage(one, ticket)) ?? sources.find((one) => one.ticket === ticket.config);
    if (source) return { source, claims: { user } };
    return passkeyRefusal(
      "the passkey's account belongs to a source that this ticket does not use; add the source to login, or use another passkey",
      user,
    );
  }

  /** Looks up the account's current state, and refuses unless a sign-in with its password would be allowed too. */
  async #askSource(who: Principal, ticket: Ticket): Promise<Holding | FormRefusal> {
    const { accounts, clock } = this.#deps;
    const { backend, realm, name } = who.source;
    const { user } = who.claims;
    if (!backend?.canConfirm) {
      const cure = backend ? 'give the password first, or give the directory a bindDn' : 'sign in there first';
      return secondStepOnly(`${name} cannot be asked whether the account is still valid; ${cure}`, user);
    }
    await accounts.roster.refresh(who.source);
    if (accounts.roster.isDisabled(who.source, user)) return passkeyRefusal(DISABLED, user);
    const account = await backend.lookup(user, realm, { created: clock() });
    if (account === undefined)
      return passkeyRefusal(`the account is removed, locked, disabled or expired in ${name}; restore it there`, user);
    const holding = { backend, account };
    if (!(await ticket.backends?.isDecidedBy(holding, user, ticket.config.realm)))
      return passkeyRefusal(`an earlier backend than ${name} holds the name; rename one of the two`, user);
    const lock = await backend.whyLocked?.(account);
    if (lock) return passkeyRefusal(lock, user);
    if (!(await accounts.factors.needsPassword({ ...who, account }))) return holding;
    return secondStepOnly(
      `the name has another entry in ${name} than before, which may be someone else's; sign in once with the password and the passkey`,
      user,
    );
  }
}
