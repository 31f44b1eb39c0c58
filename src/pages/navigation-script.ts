import { hash } from 'node:crypto';
import { Html } from './html.ts';

/**
 * The two things that only a script can do for a page. It works without them.
 * - The answer to a post becomes an ordinary entry of the history, so that Back and a reload do not post again.
 * - Links to the login page, and those with `data-onward`, get the fragment, which no server sees. In `url=` it also
 *   outlasts a provider's pages.
 */
const SOURCE = `
history.replaceState(null, '', location.href);
for (const link of location.hash ? document.links : []) {
  if (link.hasAttribute('data-onward')) link.hash ||= location.hash;
  const query = new URLSearchParams(link.search);
  if (link.pathname !== '/_gate/login' || !query.has('url') || query.get('url').includes('#')) continue;
  query.set('url', query.get('url') + location.hash);
  if (location.hash.length <= 2048) link.search = query;
  else link.hash = location.hash;
}
`;

export const NAVIGATION_SCRIPT = new Html(`<script>${SOURCE}</script>`);

/** The hash that allows the script in `script-src`. */
export const NAVIGATION_SCRIPT_HASH = `'sha256-${hash('sha256', SOURCE, 'base64')}'`;
