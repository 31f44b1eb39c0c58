import { html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';

/** The refusal for a failed hand-over. Its page links to `address`, which starts a new hand-over. */
export function failedHandOver(detail: string, cause: Phrase, address: string): Refusal {
  const content = html`<p class="notice" role="alert">${cause}</p>
<p><a class="button" href="${address}" data-onward>${t`Try again`}</a></p>`;
  const page = {
    title: t`The sign-in did not reach this site`,
    content,
    helpsNavigation: true,
    hasSecretAddress: true,
  };
  return { ...refusal('hand-over-failed', detail), page };
}
