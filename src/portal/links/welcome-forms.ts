import type { OpenLink } from '../../accounts/invitations/invitations.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { newPasswordFields, ownerField } from '../account/password-form.ts';
import { csrfFor } from '../csrf.ts';
import { alertOf } from '../form-refusal.ts';
import type { Visit } from '../reply.ts';
import { userName } from '../user-name.ts';

/**
 * Every page at /_gate/welcome is built with this function, so that the token in its address leaks neither through a
 * Referer header nor to an operator's error page.
 */
export const secretPage = (title: Phrase, content: Page['content']): Page => ({
  title,
  content,
  hasSecretAddress: true,
});

export function passwordForm(
  { request }: Visit,
  token: string,
  { link }: OpenLink,
  minLength: number,
  problem?: Phrase,
) {
  const csrf = csrfFor(request);
  const isNew = link.purpose === 'invitation';
  const name = userName(link.user);
  const content = html`${alertOf(problem)}
<p>${isNew ? t`Your user name is ${name}. Choose a password for it.` : t`Choose a new password for ${name}. You will be signed out everywhere else.`}</p>
<form method="post" action="/_gate/welcome">${csrf.field}${ownerField(link.user)}
<input type="hidden" name="token" value="${token}">
${newPasswordFields(minLength)}
<button type="submit">${t`Set password and sign in`}</button>
</form>`;
  return { page: secretPage(isNew ? t`Welcome` : t`Choose a new password`, content), headers: csrf.headers };
}

export function firstAdminForm({ request, fields }: Visit, token: string, minLength: number, problem?: Phrase) {
  const csrf = csrfFor(request);
  const content = html`${alertOf(problem)}
<p>${t`Choose a user name and a password. You will be the first admin of this site, and can invite others.`}</p>
<form method="post" action="/_gate/welcome">${csrf.field}
<input type="hidden" name="token" value="${token}">
<label for="username">${t`User name`}</label>
<input id="username" name="username" value="${problem && fields.get('username')}" autocomplete="username" autocapitalize="none" spellcheck="false" required autofocus>
${newPasswordFields(minLength)}
<button type="submit">${t`Set password and sign in`}</button>
</form>`;
  return { page: secretPage(t`Welcome`, content), headers: csrf.headers };
}
