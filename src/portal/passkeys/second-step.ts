import type { Factor } from '../../accounts/factors/record.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import type { FormRefusal } from '../form-refusal.ts';
import { failedProof } from '../own-event.ts';
import { json, type Reply, type Visit } from '../reply.ts';
import { wayBack } from '../second-factor/code-form.ts';
import type { Claimant } from '../second-factor/flow.ts';
import type { Assertion } from './answer.ts';
import { type PasskeyPart, passkeyButton } from './button.ts';
import { Ceremony, type PasskeyDeps, partyFor, passkeysAmong, worksAt } from './ceremony.ts';
import { stepOptions } from './options.ts';

export interface PasskeyProof {
  readonly kind: 'proved';
  /** Whether it counts as two factors without a password. */
  readonly isEnoughAlone: boolean;
}

/** Checks a passkey of a user who is already identified, on `/_gate/second-factor` and `/_gate/confirm`. */
export class PasskeyStep {
  readonly #deps: PasskeyDeps;

  constructor(deps: PasskeyDeps) {
    this.#deps = deps;
  }

  /** Returns a separate form with the passkey button, if the account has a passkey. */
  offer(visit: Visit, claimant: Claimant, factors: readonly Factor[], csrfField: Html): PasskeyPart {
    const passkeys = passkeysAmong(factors);
    if (passkeys.length === 0) return {};
    const party = partyFor(this.#deps, claimant.ticket, visit.request);
    if (party.kind === 'unavailable') return { content: html`<p class="notice">${party.text}</p>` };
    if (!passkeys.some((passkey) => worksAt(party, passkey))) {
      const sites = [...new Set(passkeys.map(({ rpId }) => rpId))].join(', ');
      return { content: html`<p class="notice">${t`Your passkeys were made for ${sites}, and do not work here.`}</p>` };
    }
    const { content, page } = passkeyButton(t`Use a passkey`, 'get');
    return {
      page,
      content: html`<form method="post">${csrfField}${wayBack(visit, claimant)}${content}</form>
<p class="divider quiet">${t`or`}</p>`,
    };
  }

  /**
   * Checks a passkey's answer. If the form asks for WebAuthn's options instead, the result is a reply that holds them.
   */
  async post(
    visit: Visit,
    claimant: Claimant,
    purpose: 'second-step' | 'confirm',
  ): Promise<PasskeyProof | Reply | FormRefusal> {
    const ceremony = Ceremony.of(this.#deps, visit, claimant.ticket, [purpose, claimant.claims.id]);
    if (ceremony.kind === 'refuse') return ceremony;
    if (!ceremony.isAnswered) {
      const passkeys = passkeysAmong(await this.#deps.accounts.factors.list(claimant));
      return json(stepOptions(ceremony.party, await ceremony.challenge(), passkeys));
    }
    const read = await ceremony.assertion();
    if (read.kind === 'refuse') return read;
    const outcome = await this.#check(ceremony, read.answer, claimant);
    if (outcome.kind === 'refuse') this.#deps.accounts.events.record(failedProof(visit, claimant, 'passkey'));
    return outcome;
  }

  async #check(ceremony: Ceremony, answer: Assertion, claimant: Claimant): Promise<PasskeyProof | FormRefusal> {
    const use = await ceremony.verify(answer, claimant);
    if (use.kind === 'refuse') return use;
    // Anyone who finds a key without a PIN can set one. So a newly set PIN is trusted only once the key has been used
    // right after the password (WebAuthn's uvInitialized).
    const verifiesUser = use.passkey.verifiesUser || (use.hasVerifiedUser && claimant.session === undefined);
    const isEnoughAlone = use.hasVerifiedUser && verifiesUser === true;
    return (await ceremony.noteUse(claimant, use, { verifiesUser })) ?? { kind: 'proved', isEnoughAlone };
  }
}
