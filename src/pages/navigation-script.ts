import { hash } from 'node:crypto';
import { Html } from './html.ts';

/**
 * An inline script that improves navigation in two ways. Pages also work without it. First, it turns the response to a
 * POST into an ordinary history entry, so that Back and a reload do not post again. Second, it copies the URL's fragment,
 * which no server sees, to links to the login page and to links with `data-onward`. Inside the `url` parameter, the
 * fragment also survives a visit to a provider.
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
