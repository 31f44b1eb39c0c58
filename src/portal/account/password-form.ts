import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { refusal } from '../../reasons.ts';
import type { FormRefusal } from '../form-refusal.ts';
import type { Visit } from '../reply.ts';

/** This hidden field tells a password manager whose password it is. */
export const ownerField = (user: string): Html =>
  html`<input type="text" value="${user}" autocomplete="username" hidden>`;

/**
 * The fields have no `maxlength`, because a browser would silently truncate a pasted password. They have no `minlength`
 * either, because it does not count bytes.
 */
export const newPasswordFields = (minLength: number): Html => html`<label for="password">${t`New password`}</label>
<input id="password" name="password" type="password" autocomplete="new-password" aria-describedby="password-help" required>
<p id="password-help" class="quiet">${t`At least ${minLength} characters. A few unrelated words make a good password.`}</p>
<label for="confirm">${t`New password again`}</label>
<input id="confirm" name="confirm" type="password" autocomplete="new-password" required>`;

/** Undefined if the new password was typed the same way twice. */
export function mismatchRefusal({ fields }: Visit): FormRefusal | undefined {
  if ((fields.get('password') ?? '') === (fields.get('confirm') ?? '')) return undefined;
  const problem = t`The two new passwords differ. Type them again.`;
  return { ...refusal('bad-form', 'password and confirm differ'), problem };
}
