import { type Html, html } from '../pages/html.ts';

/** A name within a sentence. One that is written from right to left leaves the rest in order. */
export const userName = (user: string | undefined): Html => html`<strong><bdi>${user}</bdi></strong>`;
