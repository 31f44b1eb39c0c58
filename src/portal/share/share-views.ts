import { USUAL_LIFETIME } from '../../accounts/shares/shares.ts';
import { LIMITS } from '../../limits.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { timeOf } from '../../pages/time.ts';
import type { Share } from '../../state/record-types.ts';

const LIFETIMES: readonly (readonly [string, Phrase])[] = [
  ['1h', t`In an hour`],
  ['1d', t`In a day`],
  ['7d', t`In a week`],
  ['30d', t`In ${30} days`],
  [`${LIMITS.shareDays}d`, t`In ${LIMITS.shareDays} days`],
];
const TITLE = t`Share an address`;

const alertOf = (problem: Phrase | undefined): Content =>
  problem && html`<p class="notice" role="alert">${problem}</p>`;

/** The form that asks for an address. It is shown if the request names none, or names one that was refused. */
export function addressForm(wanted: string, problem?: Phrase): Page {
  const content = html`${alertOf(problem)}
<form action="/_gate/share">
<label for="url">${t`Address`}</label>
<input id="url" name="url" value="${wanted.slice(0, LIMITS.sharedAddressBytes)}" inputmode="url" autocomplete="off" autocapitalize="none" spellcheck="false" required>
<button>${t`Continue`}</button>
</form>`;
  return { title: TITLE, content };
}

export function shareForm(address: string, csrf: Html, problem?: Phrase): Page {
  const options = LIFETIMES.map(
    ([value, text]) => html`<option value="${value}"${value === USUAL_LIFETIME && html` selected`}>${text}</option>`,
  );
  const content = html`${alertOf(problem)}
<p>${t`Anyone who has the link can read this one address, without an account:`}</p>
<p><code id="address">${address}</code></p>
<form method="post" action="/_gate/share?url=${encodeURIComponent(address)}">${csrf}
<label for="expires">${t`Expires`}</label><select id="expires" name="expires">${options}</select>
<button>${t`Create link`}</button>
</form>
<p class="quiet">${t`The link works only while you may open the address yourself. You can revoke it on your account page.`}</p>`;
  return { title: TITLE, content, helpsNavigation: problem !== undefined };
}

export function linkView(link: string, { address, expires }: Share): Page {
  const content = html`<p>${t`Copy it now. It is not shown again.`}</p>
<p><code id="link" data-copy>${link}</code></p>
<p class="quiet">${t`Expires ${timeOf(expires)}`}</p>
<div class="actions"><a class="button" href="${address}">${t`Back to the address`}</a>
<a class="button secondary" href="/_gate/account#shares">${t`Your share links`}</a></div>`;
  return { title: t`Your new link`, content, helpsNavigation: true };
}
