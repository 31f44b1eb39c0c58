// Works out which files an include names. A command of `include_shell` is recognised by its text, and never run.
import { readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

export interface ShellInclude {
  /** Paths, each with at most one star in the file's name. */
  readonly patterns: readonly string[];
  readonly mayBeMissing: boolean;
}

const WORD = String.raw`(?:[\w./*+,:@=-]+|'[^'*?[]+'|"[^"$\`\\*?[]+")`;
const QUIET = String.raw`(?: 2> ?/dev/null)?(?: ?(?:\|\| ?|; ?)(?:true|:|exit 0|echo))?`;
const CAT = new RegExp(`^(?:/(?:usr/)?bin/)?cat((?: (?!-)${WORD})+)(${QUIET})$`);
const CONF_ENABLED = new RegExp(`^/usr/share/lighttpd/include-conf-enabled\\.pl(?: (${WORD}))?${QUIET}$`);
const NAME = String.raw`(?:'([\w.*-]+)'|"([\w.*-]+)")`;
const PRINTS = String.raw`(?:-exec cat (?:\{\}|'\{\}') (?:\\;|';'|\+)|-printf 'include "%p"\\n')`;
const FIND = new RegExp(
  `^find (${WORD})( -maxdepth 1)?(?: -type f)? -name ${NAME}(?: -type f)?(?:(?: -a)? (?:!|-not) -name ${NAME})? ${PRINTS}(${QUIET})$`,
);

const unquoted = (word: string): string => word.replace(/^(['"])(.*)\1$/, '$2');

/**
 * Returns the files that a known form of `cat`, `find` or Debian's script would include, or undefined for any other
 * command. `folder` is the folder of lighttpd's configuration, in which lighttpd runs the command.
 */
export function includesOf(command: string, folder: string): ShellInclude | undefined {
  const text = command.trim().replace(/[ \t]+/g, ' ');
  const enabled = CONF_ENABLED.exec(text);
  if (enabled) {
    const base = resolve(folder, unquoted(enabled[1] ?? '/etc/lighttpd'));
    return { patterns: [join(base, 'conf-enabled/*.conf')], mayBeMissing: false };
  }
  const [, files, quiet] = CAT.exec(text) ?? [];
  if (files === undefined) return foundBy(text, folder);
  const patterns = (files.match(new RegExp(WORD, 'g')) ?? []).map((word) => resolve(folder, unquoted(word)));
  return { patterns, mayBeMissing: quiet !== '' };
}

/** Imitates a `find` command. `find` lists files in no fixed order, whereas this sorts them by name. */
function foundBy(command: string, folder: string): ShellInclude | undefined {
  const [, start, isFlat, single, double, exceptSingle, exceptDouble, quiet] = FIND.exec(command) ?? [];
  if (start === undefined) return undefined;
  const root = resolve(folder, unquoted(start));
  const fits = (path: string, glob = ''): boolean =>
    new RegExp(`^${glob.replaceAll('.', '\\.').replaceAll('*', '.*')}$`).test(basename(path));
  try {
    const patterns = readdirSync(root, { recursive: !isFlat, encoding: 'utf8' })
      .filter((path) => fits(path, single ?? double) && !fits(path, exceptSingle ?? exceptDouble))
      .map((path) => join(root, path));
    return { patterns: patterns.sort(), mayBeMissing: false };
  } catch {
    // The caller reads the folder again through this pattern, and then reports the error or notes that the folder is missing.
    return { patterns: [join(root, '*')], mayBeMissing: quiet !== '' };
  }
}

/**
 * Expands the star in a pattern. A missing folder is an error, because on the real machine it may hold access rules.
 */
export function filesMatching(pattern: string): string[] {
  if (!/[*?[]/.test(pattern)) return [pattern];
  const [prefix = '', suffix = '', extra] = basename(pattern).split('*');
  if (extra !== undefined || /[?[]/.test(pattern) || dirname(pattern).includes('*')) {
    throw new Error('an include may have one star, in the name of the file');
  }
  const fits = (name: string): boolean =>
    name.length >= prefix.length + suffix.length &&
    name.startsWith(prefix || name.replace(/^\..*/, '/')) &&
    name.endsWith(suffix);
  return readdirSync(dirname(pattern))
    .filter(fits)
    .sort()
    .map((name) => join(dirname(pattern), name));
}
