import { type Html, html } from '../../pages/html.ts';
import type { Identity } from '../identity.ts';
import type { RenderedPaste } from '../rendered-pastes.ts';
import { belongsTo } from '../store.ts';
import { byline, titleOf } from './byline.ts';
import type { Page } from './layout.ts';

/** The page's script shows it. */
export const COPY_BUTTON = html`<button type="button" id="copy" aria-live="polite" hidden>Copy</button>`;

interface PasteView {
  viewer: Identity;
  /** Whether the gateway lets the viewer make share links. */
  canShare: boolean;
  prefix: string;
}

function shareLink(id: string, prefix: string): Html {
  return html`<a href="/_gate/share?url=${encodeURIComponent(`${prefix}/paste?id=${id}`)}">Share</a>`;
}

function deleteForm(id: string, prefix: string): Html {
  return html`<details class="delete"><summary>Delete</summary>
<form method="post" action="${prefix}/delete_paste"><input type="hidden" name="id" value="${id}">
<p>This cannot be undone.</p><button type="submit">Delete this paste</button></form>
</details>`;
}

export function pastePage({ paste, language, text }: RenderedPaste, { viewer, canShare, prefix }: PasteView): Page {
  const body = html`<div class="heading">
<div><h1 dir="auto">${titleOf(paste)}</h1>${byline(paste, language)}</div>
<div class="actions">
${COPY_BUTTON}
<a href="${prefix}/raw?id=${paste.id}">Raw</a>
${canShare && shareLink(paste.id, prefix)}
${belongsTo(paste, viewer) && deleteForm(paste.id, prefix)}
</div>
</div>
${text}`;
  return { title: titleOf(paste), body };
}
