// Finds text that would reach a page without passing through `t`.
import { isTagged, wordingOf } from './source.js';

const WORD = /\p{L}{2}/u;
const SENTENCE = /^\p{Lu}\p{Ll}* .*[.?]$/su;
/** Markup that ends where a reader would see or hear the next character. */
const IN_TEXT = /(?:^|>)[^<]*$|\s(?:alt|title|placeholder|aria-label)="[^"]*$/;
const SPOKEN = /\s(?:alt|title|placeholder|aria-label)="([^"]*)"/g;
const NOT_PROSE = /<(code|pre|script|style)\b.*?<\/\1>|<[^>]*>|&\w+;/gs;
/** Markup that is put into a tag, such as ` autofocus`. */
const ATTRIBUTES = /^(?: [a-z-]+(?:="[^"]*")?)+$/;

function literalOf(node) {
  if (node.type === 'Literal') return typeof node.value === 'string' ? node.value : undefined;
  return node.type === 'TemplateLiteral' && !node.parent.tag ? wordingOf(node) : undefined;
}

/** The literals that an expression can yield. */
function literalsOf(node) {
  if (node.type === 'ConditionalExpression') return [node.consequent, node.alternate].flatMap(literalsOf);
  if (node.type === 'LogicalExpression') return [node.left, node.right].flatMap(literalsOf);
  if (node.type === 'ArrayExpression') return node.elements.flatMap(literalsOf);
  return literalOf(node) ?? [];
}

function inTemplate({ quasi }) {
  const markup = wordingOf(quasi);
  const prose = ATTRIBUTES.test(markup) ? [] : markup.replace(NOT_PROSE, '\n').split('\n');
  const values = quasi.expressions.filter((_, at) => IN_TEXT.test(markup.slice(0, markup.indexOf(`{${at}}`))));
  return [...prose, ...[...markup.matchAll(SPOKEN)].map(([, text]) => text), ...values.flatMap(literalsOf)];
}

const isThrown = (node) => node !== undefined && (node.type === 'ThrowStatement' || isThrown(node.parent));

function suspectsAt(node, file) {
  if (isTagged(node, 'html')) return inTemplate(node);
  if (isTagged(node, 't')) return node.quasi.expressions.flatMap(literalsOf);
  if (!/^(?:public|src\/portal)\//.test(file)) return [];
  if (node.type === 'Property' && ['title', 'textContent'].includes(node.key.name)) return literalsOf(node.value);
  if (node.type === 'AssignmentExpression' && node.left.property?.name === 'textContent') return literalsOf(node.right);
  // What is written for the log starts with a small letter.
  return SENTENCE.test(literalOf(node) ?? '') && !isThrown(node) ? [literalOf(node)] : [];
}

export function unmarkedTextsOf(source) {
  const found = source.flatMap(({ file, nodes }) =>
    nodes
      .flatMap((node) => suspectsAt(node, file))
      .filter((text) => WORD.test(text))
      .map((text) => `${file}: ${text.trim()}`),
  );
  return [...new Set(found)];
}
