import { html } from '../pages/html.ts';

/** The control sequences of ECMA-48. No sequence reaches beyond its line, so a broken one cannot hide the text after it. */
const SEQUENCE = new RegExp(
  [
    // Colours and cursor movements.
    '(?:\\x1b\\[|\\x9b)(?<parameters>[0-?]*)[ -/]*(?<final>[@-~]?)',
    // Window titles, links and other strings. The search for the end stops at the next start, or it would take quadratic time.
    '(?:\\x1b[\\]PX^_k]|\\x9d)[^\\x07\\x1b\\x9c\\x9d\\n]*(?:[\\x07\\x9c]|\\x1b\\\\)',
    '\\x1b[ -/]*[0-~]?',
    // Manual pages underline and embolden by striking over a character.
    '_\\x08|(?<struck>[^\\n])\\x08(?=\\k<struck>)',
    '[\\x07\\x08\\x0e\\x0f]',
  ].join('|'),
  'g',
);
const CONTROL = /[\x07\x08\x0e\x0f\x1b\x9b\x9d]/;
/** The bits of an index are red, green and blue. Black and white get the page's text colour, so that they stay legible. */
const COLOURS = ['', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan', ''];
const GREY = 8;
/** Each piece of coloured text costs an element. */
const MAX_PIECES = 50_000;

interface Style {
  colour: string;
  weight: string;
}

export const withoutSequences = (text: string): string => (CONTROL.test(text) ? text.replace(SEQUENCE, '') : text);

const basicColour = (number: number): string => (number === GREY ? 'grey' : (COLOURS[number % 8] ?? ''));

function nearestColour(channels: readonly number[]): string {
  const threshold = Math.max(...channels) * 0.6;
  return basicColour(channels.reduce((bits, channel, bit) => bits + (channel > threshold ? 1 << bit : 0), 0));
}

/** Takes the arguments of code 38 or 48 off `codes`: 5 and one of 256 colours, or 2 and three channels. */
function extendedColour(codes: number[]): string {
  if (codes.shift() === 2) return nearestColour(codes.splice(0, 3));
  const number = codes.shift() ?? 0;
  if (number < 16) return basicColour(number);
  return number < 232 ? nearestColour([36, 6, 1].map((step) => Math.floor((number - 16) / step) % 6)) : '';
}

/** Applies the parameters of SGR, the sequence that ends in `m`. Backgrounds are left out. */
function restyle(style: Style, parameters: string): void {
  const codes = parameters.split(';', 32).map(Number);
  for (let code = codes.shift(); code !== undefined; code = codes.shift()) {
    if (code === 0 || code === 39) style.colour = '';
    if (code === 0 || code === 22) style.weight = '';
    if (code === 1 || code === 2) style.weight = code === 1 ? 'bold' : 'faint';
    if (code >= 30 && code <= 37) style.colour = basicColour(code - 30);
    if (code >= 90 && code <= 97) style.colour = basicColour(code - 90 + 8);
    if (code === 38) style.colour = extendedColour(codes);
    if (code === 48 || code === 58) extendedColour(codes);
  }
}

function styled(text: string, { colour, weight }: Style): string {
  const classes = [colour, weight].filter(Boolean).map((name) => `ansi-${name}`);
  return (text && classes.length > 0 ? html`<span class="${classes.join(' ')}">${text}</span>` : html`${text}`).markup;
}

/** Markup for up to `maxLines` of the first lines of a terminal's output. Undefined for text without colours. */
export function colouredLines(text: string, maxLines: number): string[] | undefined {
  if (!/(?:\x1b\[|\x9b)[\d;:]*m/.test(text)) return undefined;
  const style: Style = { colour: '', weight: '' };
  const lines: string[] = [];
  let pieces = 0;
  for (const line of text.split('\n', maxLines)) {
    let [markup, start] = ['', 0];
    for (const { 0: sequence, index, groups } of line.matchAll(SEQUENCE)) {
      if (++pieces > MAX_PIECES) return lines;
      markup += styled(line.slice(start, index), style);
      start = index + sequence.length;
      if (groups?.final === 'm') restyle(style, groups.parameters ?? '');
    }
    lines.push(markup + styled(line.slice(start), style));
  }
  return lines;
}
