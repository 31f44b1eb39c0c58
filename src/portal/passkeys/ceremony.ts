import type { Accounts } from '../../accounts/accounts.ts';
import type { Factor, PasskeyFactor } from '../../accounts/factors/record.ts';
import type { Principal } from '../../accounts/sources.ts';
import type { Clock } from '../../clock.ts';
import type { GateRequest } from '../../http/request.ts';
import { type Reason, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import type { FormRefusal } from '../form-refusal.ts';
import type { Visit } from '../reply.ts';
import { type Assertion, type Attestation, readAssertion, readAttestation } from './answer.ts';
import { type HostCheck, type NoPasskeys, type RelyingParty, relyingPartyOf } from './relying-party.ts';
import type { Invalid, Use } from './webauthn.ts';

export interface PasskeyDeps {
  readonly accounts: Pick<Accounts, 'challenges' | 'events' | 'factors' | 'roster' | 'sources'>;
  readonly servesHost: HostCheck;
  readonly clock: Clock;
}

/** What a passkey is asked for. All but `sign-in` belong to one session or half sign-in. */
export type Purpose = readonly ['sign-in'] | readonly ['second-step' | 'confirm' | 'add', sessionId: string];

export type PasskeyUse = Use & { readonly passkey: PasskeyFactor };

/** Whether a form comes from the button of a passkey. */
export const isAboutPasskey = ({ fields }: Visit): boolean => fields.has('passkey') || fields.has('passkey-options');

export const passkeysAmong = (factors: readonly Factor[]): PasskeyFactor[] =>
  factors.filter((factor) => factor.kind === 'passkey');

export const partyFor = (deps: PasskeyDeps, { config }: Ticket, request: GateRequest): RelyingParty | NoPasskeys =>
  relyingPartyOf(config, request, deps.servesHost);

export const worksAt = ({ ids }: RelyingParty, { rpId = '' }: PasskeyFactor): boolean => ids.includes(rpId);

export function passkeyRefusal(detail: string, user?: string, reason: Reason = 'passkey-refused'): FormRefusal {
  return { ...refusal(reason, detail), user };
}

const UNREADABLE = refusal('bad-form', "the field passkey holds no WebAuthn answer; use the page's own button");

/** One round of WebAuthn: the challenge that a form asks for, or the answer that it posts. */
export class Ceremony {
  readonly kind = 'ceremony';
  readonly party: RelyingParty;
  readonly #deps: PasskeyDeps;
  readonly #answer: string | null;
  readonly #scope: string;

  /** The form's CSRF token must have been checked. It binds the challenge to the browser. */
  static of(deps: PasskeyDeps, visit: Visit, ticket: Ticket, purpose: Purpose): Ceremony | FormRefusal {
    const { request, fields } = visit;
    const party = partyFor(deps, ticket, request);
    if (party.kind === 'unavailable') return { ...refusal('passkey-unavailable', party.detail), problem: party.text };
    const scope = JSON.stringify(['passkey', purpose, ticket.config.name, party.origin, fields.get('csrf')]);
    return new Ceremony(deps, party, scope, fields.get('passkey'));
  }

  private constructor(deps: PasskeyDeps, party: RelyingParty, scope: string, answer: string | null) {
    this.party = party;
    this.#deps = deps;
    this.#scope = scope;
    this.#answer = answer;
  }

  get isAnswered(): boolean {
    return this.#answer !== null;
  }

  challenge(): Promise<string> {
    return this.#deps.accounts.challenges.issue(this.#scope);
  }

  /** Returns the answer if it belongs to this ceremony. Its signature is still to be checked. */
  async assertion(): Promise<{ readonly kind: 'answer'; readonly answer: Assertion } | FormRefusal> {
    const answer = readAssertion(this.#answer ?? '');
    if (answer === undefined) return UNREADABLE;
    return (await this.#whyForeign(answer)) ?? { kind: 'answer', answer };
  }

  /** Checks that one of someone's passkeys has signed the answer, and uses up the challenge. */
  async verify(answer: Assertion, who: Principal): Promise<PasskeyUse | FormRefusal> {
    const { factors } = this.#deps.accounts;
    const refuse = (detail: string): FormRefusal => passkeyRefusal(detail, who.claims.user);
    const passkey = passkeysAmong(await factors.list(who)).find(({ id }) => id === answer.id);
    if (passkey === undefined)
      return refuse('the account has no such passkey; use another, and delete this one from the device');
    const { rpId = '', publicKey } = passkey;
    if (!worksAt(this.party, passkey)) return refuse(`the passkey was made for ${rpId}; add one for ${this.party.id}`);
    const { userHandle } = answer.response;
    if (userHandle && userHandle !== (await factors.handleOf(who)))
      return refuse("the answer has another account's user handle; remove the passkey, and add it again");
    const use = await (await import('./webauthn.ts')).verifyAssertion(answer, rpId, publicKey);
    const outcome = await this.#spend(answer, use, who.claims.user);
    return outcome.kind === 'verified' ? { ...outcome, passkey } : outcome;
  }

  /** Stores the counter and the time. Returns a refusal if the counter shows that the passkey may have been copied. */
  async noteUse(who: Principal, use: PasskeyUse, changes?: Partial<PasskeyFactor>): Promise<FormRefusal | undefined> {
    const { accounts, clock } = this.#deps;
    const { counter, passkey } = use;
    const isNoted = await accounts.factors.update(who, passkey.id, (stored) => {
      if (stored.kind !== 'passkey') return undefined;
      // Passkeys that are synchronised between devices always say 0.
      const hasRisen = counter > stored.counter || (counter === 0 && stored.counter === 0);
      return hasRisen ? { ...stored, ...changes, counter, lastUsed: clock() } : undefined;
    });
    if (isNoted) return undefined;
    return passkeyRefusal(
      `the counter of the passkey "${passkey.name}" has not risen (${counter} after ${passkey.counter}), so it may have been copied; remove it, and add it again`,
      who.claims.user,
    );
  }

  /** Verifies a registration and returns the new passkey. It uses up the challenge. */
  async newPasskey(name: string, user: string): Promise<PasskeyFactor | FormRefusal> {
    const answer = readAttestation(this.#answer ?? '');
    if (answer === undefined) return UNREADABLE;
    const foreign = await this.#whyForeign(answer);
    if (foreign) return foreign;
    const rpId = this.party.id;
    const made = await this.#spend(answer, await (await import('./webauthn.ts')).verifyAttestation(answer, rpId), user);
    if (made.kind === 'refuse') return made;
    const { publicKey, counter, hasVerifiedUser: verifiesUser } = made;
    const { transports = [] } = answer.response;
    const created = this.#deps.clock();
    return { kind: 'passkey', id: answer.id, name, created, publicKey, counter, transports, rpId, verifiesUser };
  }

  async #whyForeign({ clientData }: Assertion | Attestation): Promise<FormRefusal | undefined> {
    const { origin, crossOrigin, challenge } = clientData;
    if (origin !== this.party.origin)
      return passkeyRefusal(
        `the browser was at ${origin}, not at ${this.party.origin}; if that is this site, have a proxy in trustedProxies state the public scheme, host and port`,
      );
    if (crossOrigin) return passkeyRefusal("the passkey was asked for in another site's frame; open the page itself");
    const standing = await this.#deps.accounts.challenges.check(challenge, this.#scope);
    if (standing === 'current') return undefined;
    const cause = standing === 'expired' ? 'is over ten minutes old' : 'is not for this browser, session and purpose';
    return passkeyRefusal(`the challenge ${cause}; press the button again`, undefined, 'passkey-challenge');
  }

  /** Uses up the challenge. An answer with an invalid signature is refused first, so that it causes no write to the store. */
  async #spend<Outcome extends Use>(
    { clientData }: Assertion | Attestation,
    outcome: Outcome | Invalid,
    user: string,
  ): Promise<Outcome | FormRefusal> {
    if (outcome.kind === 'invalid')
      return passkeyRefusal(`the answer is not valid (${outcome.cause}); try again, or use another passkey`, user);
    if (await this.#deps.accounts.challenges.spend(clientData.challenge, this.#scope)) return outcome;
    return passkeyRefusal('the challenge was used already; press the button again', user, 'passkey-challenge');
  }
}
