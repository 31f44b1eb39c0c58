import { html } from '../pages/html.ts';
import { t } from '../pages/phrase.ts';

export const SIGN_OUT_FORM = html`<form method="post" action="/_gate/logout"><button type="submit" class="secondary">${t`Sign out`}</button></form>`;
