import { type Content, html } from './html.ts';

/** Renders a line of muted text, or nothing if there is no content. */
export const quiet = (content: Content): Content => content && html`<div class="quiet">${content}</div>`;
