import { type Content, html } from './html.ts';

/** A line of lesser weight, or nothing where there is no content. */
export const quiet = (content: Content): Content => content && html`<div class="quiet">${content}</div>`;
