// Finds the texts of the pages and mails in the source.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAst } from 'rolldown/parseAst';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The pastebin and the operators' status page stay English. */
const ENGLISH = /^(?:src\/pastebin|src\/server\/admin|public\/pastebin)\//;
const REASONS = 'src/reasons.ts';

export function parse(file, code) {
  const nodes = [];
  const visit = (node, parent) => {
    if (Array.isArray(node)) for (const item of node) visit(item, parent);
    else if (typeof node?.type === 'string') {
      const children = Object.values(node);
      nodes.push(Object.assign(node, { parent }));
      visit(children, node);
    }
  };
  visit(parseAst(code, { lang: file.endsWith('.ts') ? 'ts' : 'js' }));
  return { file, code, nodes };
}

/** The files that may hold texts, each with a flat list of its syntax nodes. */
export function readSource() {
  return ['src', 'public']
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((file) => /\.[jt]s$/.test(file) && !ENGLISH.test(file))
    .sort()
    .map((file) => [file, readFileSync(join(ROOT, file), 'utf8')])
    .filter(([file, code]) => file === REASONS || /^(?:public|src\/portal)\//.test(file) || /\b(?:t|html)`/.test(code))
    .map(([file, code]) => parse(file, code));
}

export const isTagged = (node, tag) => node?.type === 'TaggedTemplateExpression' && node.tag.name === tag;

/** A template's text, with `{0}` and `{1}` for its values. */
export const wordingOf = ({ quasis }) =>
  quasis.map(({ value }, at) => (at === 0 ? '' : `{${at - 1}}`) + value.cooked).join('');

/** Such as `[404, 'Nothing is served at this address.']`. */
const isAnswer = ({ type, elements }) =>
  type === 'ArrayExpression' && typeof elements[0]?.value === 'number' && typeof elements[1]?.value === 'string';

/** The element that a text stands in, which tells a button from a label. */
function elementOf(node) {
  let value = node;
  while (/^(?:Conditional|Logical)/.test(value.parent.type)) value = value.parent;
  const { type, quasis, expressions, key } = value.parent;
  if (type === 'Property') return key.name;
  if (type !== 'TemplateLiteral') return undefined;
  const before = quasis.slice(0, expressions.indexOf(value) + 1).map(({ value: { cooked } }) => cooked);
  const [, attribute, element] = /([\w-]+)="$|<(\w+)[^<]*>$/.exec(before.join('')) ?? [];
  return attribute ?? element;
}

/** By wording, in the order of the source: each use, with its file, its element and the expressions of its values. */
export function textsOf(source) {
  const texts = new Map();
  const add = (wording, use) => texts.set(wording, [...(texts.get(wording) ?? []), use]);
  for (const { file, code, nodes } of source) {
    for (const node of nodes) {
      if (file === REASONS && isAnswer(node)) add(node.elements[1].value, { file, values: [] });
      if (!isTagged(node, 't')) continue;
      const values = node.quasi.expressions.map(({ start, end }) => code.slice(start, end).replace(/\s+/g, ' '));
      add(wordingOf(node.quasi), { file, element: elementOf(node), values });
    }
  }
  return texts;
}
