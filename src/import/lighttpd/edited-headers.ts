// mod_setenv changes a request's headers, and the conditionals that lighttpd has not evaluated by then see the changed
// values.
import { regexTokens } from '../../text/regex-tokens.ts';
import { headerFact } from './conditionals.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { decidedBy } from './module-order.ts';
import { type Block, itemsOf } from './syntax.ts';

export const EDITS = ['setenv.add-request-header', 'setenv.set-request-header'] as const;

/** Makes the function that tells whether a block's conditional sees a header only after mod_setenv has changed it. */
export function editedHeaderTest(
  blocks: readonly Block[],
  modules: readonly string[],
): (block: Block, header: string) => boolean {
  const early = decidedBy('mod_setenv', blocks, modules);
  const edits = blocks.flatMap(({ directives }) => EDITS.flatMap((key) => itemsOf(directives.get(key)?.value)));
  const edited = new Set(edits.map(({ key }) => key?.toLowerCase()));
  return (block, header) => modules.includes('mod_setenv') && edited.has(header) && !early.has(block);
}

/**
 * Whether the pattern matches a header to which `added` has been appended. Returns undefined if a route's conditions
 * cannot express that.
 */
export function matchesAfterAdding(
  request: SymbolicRequest,
  header: string,
  source: string,
  added: string,
): boolean | undefined {
  const pattern = new RegExp(source);
  if (!request.holds([headerFact(header, '[^]')])) return pattern.test(added);
  const separator = header === 'cookie' ? ';' : ',';
  const tokens = regexTokens(source);
  const isAtom = (token: string): boolean => !/^(?:[()|^$*+?]|\{\d|\\[bB])/.test(token);
  if (tokens.some((token) => /^\(\?[<=!]/.test(token) || (isAtom(token) && new RegExp(token).test(separator))))
    return undefined;
  // The pattern cannot match the separator, so a match lies entirely in the added value or entirely in the client's value.
  if (pattern.test(`${separator} ${added}`)) return true;
  if (source.endsWith('$') && tokens.at(-1) === '$' && !tokens.includes('|')) return false;
  return request.holds([headerFact(header, tokens.map((token) => (token === '$' ? '(?!)' : token)).join(''))]);
}
