import { type Html, html } from '../../pages/html.ts';
import { timeOf } from '../../pages/time.ts';
import type { PasteSummary } from '../store.ts';
import { formatSize } from '../text.ts';

export const titleOf = (paste: PasteSummary): string => paste.title || 'untitled paste';

/** The line under a paste's title. Two people may share a name, so the user name is always there. */
export function byline(paste: PasteSummary, language?: string): Html {
  const { author, authorName, createdAt, expiresAt } = paste;
  const by = authorName && authorName !== author ? html`<bdi>${authorName}</bdi> (${author})` : author;
  const plain = [by, createdAt !== null && timeOf(createdAt), formatSize(paste.size), language];
  const badges = [paste.unlisted === 1 && 'Unlisted', expiresAt !== null && html`Expires ${timeOf(expiresAt)}`];
  return html`<p class="facts">${plain.map((fact) => fact && html`<span>${fact}</span> `)}${badges.map(
    (badge) => badge && html`<span class="badge">${badge}</span> `,
  )}</p>`;
}
