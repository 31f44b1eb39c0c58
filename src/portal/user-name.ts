import { type Html, html } from '../pages/html.ts';

/** Marks up a user name within a sentence. A name that is written from right to left does not reorder the rest. */
export const userName = (user: string | undefined): Html => html`<strong><bdi>${user}</bdi></strong>`;
