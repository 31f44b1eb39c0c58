import { type Html, html } from '../../pages/html.ts';
import type { Identity } from '../identity.ts';
import type { RenderedPaste } from '../rendered-pastes.ts';
import { belongsTo } from '../store.ts';
import { byline, titleOf } from './byline.ts';
import type { Page } from './layout.ts';

function deleteForm(id: string, prefix: string): Html {
  return html`<details class="delete"><summary>Delete</summary>
<form method="post" action="${prefix}/delete_paste"><input type="hidden" name="id" value="${id}">
<p>This cannot be undone.</p><button type="submit">Delete this paste</button></form>
</details>`;
}

export function pastePage({ paste, language, text }: RenderedPaste, viewer: Identity, prefix: string): Page {
  const body = html`<div class="heading">
<div><h1 dir="auto">${titleOf(paste)}</h1>${byline(paste, language)}</div>
<div class="actions">
<button type="button" id="copy" aria-live="polite" hidden>Copy</button>
<a href="${prefix}/raw?id=${paste.id}">Raw</a>
${belongsTo(paste, viewer) && deleteForm(paste.id, prefix)}
</div>
</div>
${text}`;
  return { title: titleOf(paste), body };
}
