import type { Accounts } from '../../accounts/accounts.ts';
import type { Factor } from '../../accounts/factors/record.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { refusal } from '../../reasons.ts';
import type { FormRefusal } from '../form-refusal.ts';
import { failedProof, ownEvent } from '../own-event.ts';
import type { Visit } from '../reply.ts';
import type { Claimant } from './flow.ts';
import { factorIn } from './means.ts';

/** This limit is longer than any code, however it is spaced. */
const MAX_CODE = 100;

/** The field does not ask for a numeric keyboard, because recovery codes contain letters. */
export function codeField(factors: readonly Factor[], hasFocus: boolean): Html {
  const hasApp = factors.some(({ kind }) => kind === 'totp');
  return html`<label for="code">${hasApp ? t`Code` : t`Recovery code`}</label>
<input id="code" name="code" maxlength="${MAX_CODE}" autocomplete="one-time-code" autocapitalize="none" spellcheck="false" aria-describedby="code-help" required${hasFocus && hasApp && html` autofocus`}>
<p id="code-help" class="quiet">${hasApp ? t`The six digits from your authenticator app, or a recovery code.` : t`Use one if you do not have your passkey.`}</p>`;
}

/** Uses up the form's code. Undefined if it was right. */
export async function codeRefusal(
  { factors, events }: Pick<Accounts, 'factors' | 'events'>,
  visit: Visit,
  who: Claimant,
): Promise<FormRefusal | undefined> {
  const { user } = who.claims;
  const typed = visit.fields.get('code')?.trim() ?? '';
  if (typed === '') return { ...refusal('wrong-code', 'the form has no code'), user, problem: t`Enter a code.` };
  const verdict = await factors.spendCode(who, typed.slice(0, MAX_CODE + 1), who.ticket.config.exactCodes);
  if (verdict.kind === 'accepted') {
    if (verdict.by === 'recovery-code') events.record(ownEvent('recovery-code-used', visit, who));
    return undefined;
  }
  if (verdict.kind !== 'blocked') {
    events.record(failedProof(visit, who, factorIn(visit)));
    return { ...refusal(verdict.kind === 'used' ? 'code-used' : 'wrong-code'), user };
  }
  const minutes = Math.ceil(verdict.waitMs / 60_000);
  return {
    ...refusal('codes-throttled'),
    user,
    headers: ['Retry-After', String(Math.ceil(verdict.waitMs / 1000))],
    problem:
      minutes === 1
        ? t`Too many wrong codes. Try again in a minute.`
        : t`Too many wrong codes. Try again in ${minutes} minutes.`,
  };
}

/** Hidden fields that carry the ticket, the return address and `prompt` through a form. */
export function wayBack({ fields }: Visit, { ticket }: Pick<Claimant, 'ticket'>): Html {
  const kept = ['url', 'prompt'].filter((name) => fields.has(name));
  return html`<input type="hidden" name="ticket" value="${ticket.config.name}">
${kept.map((name) => html`<input type="hidden" name="${name}" value="${fields.get(name)}">`)}`;
}
