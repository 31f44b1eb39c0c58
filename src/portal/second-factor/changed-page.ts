import type { GateRequest } from '../../http/request.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { csrfFor } from '../csrf.ts';

interface Change {
  readonly title: Phrase;
  readonly recoveryCodes?: readonly string[];
  /** How many other sessions the account has. */
  readonly others: number;
  readonly next: string;
}

/** What someone sees after a change to their factors. */
export function changedPage(request: GateRequest, change: Change): { page: Page; headers: string[] } {
  const { title, recoveryCodes, others, next } = change;
  const csrf = csrfFor(request);
  const codes =
    recoveryCodes &&
    html`<h2>${t`Recovery codes`}</h2>
<p>${t`Keep these codes somewhere safe. If you lose your phone or passkey, each one takes its place once. They are not shown again.`}</p>
<ul id="recovery-codes" data-copy>${recoveryCodes.map((code) => html`<li><code>${code}</code></li>\n`)}</ul>`;
  const ending =
    others > 0 &&
    html`<p>${others === 1 ? t`You are also signed in in one other place.` : t`You are also signed in in ${others} other places.`}</p>
<form method="post" action="/_gate/account/factors">${csrf.field}
<input type="hidden" name="url" value="${next}">
<button name="end" value="others" class="secondary">${t`End all other sessions`}</button>
</form>`;
  const content = html`${codes}
<p><a href="${next}" class="button" data-onward>${t`Continue`}</a></p>
${ending}`;
  return { page: { title, content, helpsNavigation: true }, headers: csrf.headers };
}
