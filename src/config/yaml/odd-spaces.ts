import { CST, Lexer } from 'yaml';
import type { Problem } from '../problem.ts';

/**
 * An unusual space in the indentation, or after a key. YAML takes such a space for a letter, so the line means
 * something else.
 */
const ODD_SPACE = /^[ -]*(?:\w[\w-]*: *)?([\u00a0\u2000-\u200b\u202f\u205f\u3000])/m;
const MARKERS: readonly string[] = [CST.DOCUMENT, CST.FLOW_END, CST.SCALAR];

/** Blanks out quoted texts and block scalars, because odd spaces may be intended there. Their line breaks are kept. */
function withoutLiterals(text: string): string {
  let [rest, previous, inBlock] = ['', '', false];
  for (const lexeme of new Lexer().lex(text)) {
    const isScalar = previous === CST.SCALAR;
    const isLiteral = isScalar ? inBlock : /^["']/.test(lexeme);
    if (!MARKERS.includes(lexeme)) rest += isLiteral ? lexeme.replace(/[^\n]+/g, '"') : lexeme;
    inBlock = !isScalar && (inBlock || /^[|>]/.test(lexeme));
    previous = lexeme;
  }
  return rest;
}

/**
 * Gives one warning for the whole file, at the first line with an odd space. One is enough, because text that is copied
 * from a web page has such spaces on every line.
 */
export function findOddSpaces(file: string, text: string): Problem[] {
  if (!ODD_SPACE.test(text)) return [];
  const spaces = withoutLiterals(text)
    .split('\n')
    .map((line) => ODD_SPACE.exec(line)?.[1]);
  const [first, ...others] = spaces.filter((space) => space !== undefined);
  if (first === undefined) return [];
  const name =
    first === '\u00a0' ? 'a no-break space' : `the space U+${first.charCodeAt(0).toString(16).toUpperCase()}`;
  const more = others.length === 0 ? '' : `, and in ${others.length} more ${others.length === 1 ? 'line' : 'lines'}`;
  const message = `this line has ${name}; type a plain space in its place${more}`;
  return [{ severity: 'warning', code: 'odd-space', file, line: spaces.indexOf(first) + 1, message }];
}

/**
 * If a refused file has odd spaces, they are reported as its only error, since the others probably follow from them.
 */
export function blameOddSpaces(problems: readonly Problem[]): readonly Problem[] {
  const cause = problems.find(({ code }) => code === 'odd-space');
  return cause ? [{ ...cause, severity: 'error', code: undefined }] : problems;
}
