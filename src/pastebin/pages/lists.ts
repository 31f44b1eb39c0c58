import { type Html, html } from '../../pages/html.ts';
import type { PasteSummary } from '../store.ts';
import { byline, titleOf } from './byline.ts';
import type { Page } from './layout.ts';

function list(pastes: readonly PasteSummary[], whenEmpty: string, prefix: string): Html {
  if (pastes.length === 0)
    return html`<div class="empty"><p>${whenEmpty}</p><a href="${prefix}/">Create a paste</a></div>`;
  const item = (paste: PasteSummary): Html =>
    html`<li><a href="${prefix}/paste?id=${paste.id}" dir="auto">${titleOf(paste)}</a>${byline(paste)}</li>\n`;
  return html`<ul class="pastes">${pastes.map(item)}</ul>`;
}

export function recentPage(pastes: readonly PasteSummary[], prefix: string): Page {
  const body = html`<h1>Recent pastes</h1>${list(pastes, 'Nothing has been shared yet.', prefix)}`;
  return { title: 'Recent pastes', path: '/recent_pastes', body };
}

export function myPastesPage(pastes: readonly PasteSummary[], page: number, hasOlder: boolean, prefix: string): Page {
  const paging = html`<nav class="paging" aria-label="Pages">
${page > 1 && html`<a rel="prev" href="${prefix}/my_pastes?page=${page - 1}">← Newer</a>`}
<span>Page ${page}</span>
${hasOlder && html`<a rel="next" href="${prefix}/my_pastes?page=${page + 1}">Older →</a>`}
</nav>`;
  const whenEmpty = page === 1 ? 'You have no pastes.' : 'You have no pastes this far back.';
  const body = html`<h1>My pastes</h1>${list(pastes, whenEmpty, prefix)}${(page > 1 || hasOlder) && paging}`;
  return { title: 'My pastes', path: '/my_pastes', body };
}
