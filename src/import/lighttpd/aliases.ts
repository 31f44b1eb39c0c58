import { basename, dirname, extname, resolve } from 'node:path';
import { isFile, isFolder } from '../../config/checks/files.ts';
import { pathPrefix as validPrefix } from '../../config/schema/path.ts';
import { escapeRegex } from '../../text/escape-regex.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { pathPattern, pathPrefix } from './facts.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { type Directive, itemsOf, textOf } from './syntax.ts';

interface Alias {
  readonly root: string;
  readonly file?: string;
  readonly stripPrefix: string | undefined;
}

const inAnyCase = (prefix: string): string =>
  escapeRegex(prefix).replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`);

/**
 * Where `alias.url` leads a request. The result is `none` if no alias matches, and undefined if one matches but the
 * gateway will serve no file for it.
 */
export function aliasOf(site: Site, request: SymbolicRequest, ignoresCase: boolean): Alias | 'none' | undefined {
  const aliases = site.moduleSetting('mod_alias', request, 'alias.url');
  if (aliases === undefined) return 'none';
  for (const { key = '', value } of itemsOf(aliases.value)) {
    if (request.holds([pathPrefix(key)])) return follow(site, request, aliases, key, textOf(value));
    if (!ignoresCase) continue;
    site.report.note(aliases, 'a prefix must be asked for in the letter case in which it is written here');
    if (request.holds([pathPattern(`^${inAnyCase(key)}`)])) return undefined;
  }
  return 'none';
}

/** lighttpd replaces the prefix with the target as plain text, even in the middle of a file's name. */
function follow(
  site: Site,
  request: SymbolicRequest,
  aliases: Directive,
  prefix: string,
  target: string,
): Alias | undefined {
  if (prefix !== '' && validPrefix.safeParse(prefix).data !== prefix)
    throw new Untranslatable(aliases, `"${prefix}" cannot be a stripPrefix; rewrite it to a path that can`);
  if (target === '') throw new Untranslatable(aliases, `"${prefix}" has no target; write a static route for it`);
  const isOnlyItself = prefix.endsWith('/') && !target.endsWith('/');
  const path = resolve(target);
  const namesFile = isFile(path) || (!isFolder(path) && extname(target) !== '' && !target.endsWith('/'));
  if ((isOnlyItself && !namesFile) || /[^\p{L}\p{N}/+]$/u.test(prefix)) {
    const cure = 'end both the prefix and the target in a slash';
    site.report.note(aliases, `under "${prefix}", a path that would lengthen a name gets 404; ${cure}`);
  }
  // The prefix must end at a segment boundary. lighttpd would also map /docs-old to a sibling of the folder for /docs.
  const end = isOnlyItself ? '$' : prefix.endsWith('/') || prefix === '' ? undefined : '(?:/|$)';
  if (end && !request.holds([pathPattern(`^${escapeRegex(prefix)}${end}`)])) return undefined;
  const stripPrefix = prefix.replace(/\/$/, '') || undefined;
  return namesFile ? { root: dirname(path), file: basename(path), stripPrefix } : { root: path, stripPrefix };
}
