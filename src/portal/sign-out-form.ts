import { html } from '../pages/html.ts';

export const SIGN_OUT_FORM = html`<form method="post" action="/_gate/logout"><button type="submit" class="secondary">Sign out</button></form>`;
