import { join } from 'node:path';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { anyOf, pathPattern, pathPrefix } from './facts.ts';
import type { Site } from './site.ts';
import { isEnabled, textOf, textsOf } from './syntax.ts';

/** Whether mod_userdir would look for the request's file in a user's home. */
export function isForUserDir(site: Site, request: SymbolicRequest): boolean {
  const get = (key: string) => site.moduleSetting('mod_userdir', request, `userdir.${key}`);
  if (site.position('mod_userdir') !== -1 && !request.holds([pathPrefix('/~')])) return false;
  const [path, active, excluded, included] = ['path', 'active', 'exclude-user', 'include-user'].map(get);
  const homes = textOf(get('basepath')?.value) || '/home';
  if (path === undefined || !isEnabled(active?.value ?? 'enable')) return false;
  const root = join(homes, isEnabled(get('letterhomes')?.value) ? 'a' : '', 'ann', textOf(path.value));
  site.report.note(
    path,
    `users' folders are not served, and their paths get 404; give each a route such as { path: /~ann/, stripPrefix: true, static: ${root} }`,
  );
  const others = textsOf(excluded?.value);
  const users = textsOf(included?.value).filter((user) => !others.includes(user));
  const unlessExcluded = others.length > 0 ? `(?!${anyOf(others)}/)[^/]` : '[^/]';
  // lighttpd redirects `/~name` without a trailing slash for every name, even one that is not in `include-user`.
  const taken = included === undefined ? unlessExcluded : `(?:${users.length > 0 ? `${anyOf(users)}/|` : ''}[^/]+$)`;
  return request.holds([pathPattern(`^/~${taken}`)]);
}
