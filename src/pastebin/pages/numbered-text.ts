import { isUtf8 } from 'node:buffer';
import { Html, html } from '../../pages/html.ts';
import { charsetsOf } from '../charset.ts';
import type { Paste } from '../store.ts';

/** A numbered line costs 100 bytes and two elements, and a paste can have a million lines. */
export const NUMBERED_LINES = 10_000;

/** The numbers come from CSS, so that the element's text is the paste's text and nothing else. */
function numberLines(text: string, coloured: readonly string[]): { lines: Html; rest: string } {
  const lines: string[] = [];
  let start = 0;
  while (start < text.length && lines.length < NUMBERED_LINES) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const markup = coloured[lines.length];
    const line = markup === undefined ? text.slice(start, end) : [new Html(markup), text[end - 1] === '\n' && '\n'];
    const n = lines.length + 1;
    lines.push(html`<span class="line" id="L${n}"><a href="#L${n}" aria-label="Line ${n}"></a>${line}</span>`.markup);
    start = end;
  }
  // Unlike concatenation, `join` makes one flat string, which is cheaper to cache and to send many times.
  return { lines: new Html(lines.join('')), rest: text.slice(start) };
}

function charsetNote({ content, charset }: Paste): string | undefined {
  const charsets = charsetsOf(content, charset);
  const other = charsets.find((name) => name !== 'utf-8');
  if (other === undefined) return isUtf8(content) ? undefined : 'Some bytes are not UTF-8, and are shown as \ufffd.';
  if (charsets.length > 1) return `Some lines are not UTF-8, and are shown as ${other}.`;
  return `This paste is not UTF-8, and is shown as ${other}.`;
}

/** A paste's text with line numbers. `coloured` has the markup of its first lines, if they have colours. */
export function numberedText(paste: Paste, text: string, coloured: readonly string[] = []): Html {
  const { lines, rest } = numberLines(text, coloured);
  const note = charsetNote(paste);
  return html`${note && html`<p class="note">${note} The raw file keeps the exact bytes.</p>`}
${rest && html`<p class="note">Only the first ${NUMBERED_LINES.toLocaleString('en')} lines are numbered.</p>`}
<pre class="code"><code id="text">${lines}${rest && html`<span class="rest">${rest}</span>`}</code></pre>`;
}
