// lighttpd evaluates each conditional once per request, when the first module needs it. A module needs it if the module
// has a directive in its block, in a nested block or in its `else`. So when a module changes the request, only the
// conditionals that have not been evaluated yet see the change.
import type { Block, Directive } from './syntax.ts';

/** These directives are read first, wherever their modules are loaded. */
const ALWAYS_EARLY =
  /^(?:server\.(?!dir-listing|indexfiles)|mimetype\.|etag\.|static-file\.etags|connection\.|debug\.|url\.rewrite|extforward\.)/;
/** The directives of the modules that act once the address is known, and before a file is looked for. */
const IN_LOAD_ORDER: readonly [RegExp, module: string][] = [
  [/^url\.access-/, 'mod_access'],
  [/^url\.redirect/, 'mod_redirect'],
  [/^auth\.(?:require|backend$|cache|extern-authn)/, 'mod_auth'],
  [/^setenv\./, 'mod_setenv'],
  [/^proxy\./, 'mod_proxy'],
  [/^fastcgi\./, 'mod_fastcgi'],
  [/^scgi\./, 'mod_scgi'],
  [/^status\./, 'mod_status'],
  [/^webdav\./, 'mod_webdav'],
];

/**
 * Returns the modules in the order in which they act. lighttpd moves mod_auth to the front if a mod_authn_* backend is
 * listed before it, or without it.
 */
export function loadOrderOf(listed: readonly string[], addsDefaults: boolean): readonly string[] {
  const first = listed.find((module) => /^mod_auth(?:$|n_)/.test(module));
  if (!addsDefaults || first === undefined || first === 'mod_auth') return listed;
  return ['mod_auth', ...listed.filter((module) => module !== 'mod_auth')];
}

/** Returns the blocks whose conditionals lighttpd has already evaluated when `module` acts. */
export function decidedBy(module: string, blocks: readonly Block[], modules: readonly string[]): Set<Block> {
  const earlier = modules.slice(0, modules.indexOf(module) + 1);
  const isEarly = ({ key }: Directive): boolean =>
    ALWAYS_EARLY.test(key) || IN_LOAD_ORDER.some(([keys, owner]) => keys.test(key) && earlier.includes(owner));
  const decided = new Set(blocks.filter(({ directives }) => [...directives.values()].some(isEarly)));
  for (const { parent, previous } of decided) for (const block of [parent, previous]) if (block) decided.add(block);
  return decided;
}
