import { type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { reasonText } from '../../reasons.ts';

/** What passkeys add to a page. */
export interface PasskeyPart {
  readonly content?: Html;
  readonly page?: Pick<Page, 'scripts' | 'scriptTexts'>;
}

/**
 * The refusals that a request for WebAuthn options can get. They arrive as JSON in English, so the script
 * needs their translations.
 */
const REFUSALS = (
  [
    'bad-form',
    'cross-site',
    'csrf-token',
    'factors-in-doubt',
    'gateway-busy',
    'internal-error',
    'passkey-unavailable',
    'state-unavailable',
  ] as const
).map(reasonText);

/** The button belongs in a form with a CSRF token. public/gate/passkeys.js turns it on. */
export function passkeyButton(label: Phrase, ceremony: 'get' | 'create', isSecondary = false): Required<PasskeyPart> {
  const type = ceremony === 'create' ? 'submit' : 'button';
  return {
    content: html`<button type="${type}" data-passkey="${ceremony}"${isSecondary && html` class="secondary"`} disabled hidden>${label}</button>
<noscript><p class="quiet">${t`Passkeys need JavaScript.`}</p></noscript>`,
    page: { scripts: ['passkeys.js'], scriptTexts: REFUSALS },
  };
}
