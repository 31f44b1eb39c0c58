import { isUtf8 } from 'node:buffer';
import { Html, html } from '../../pages/html.ts';
import { charsetsOf } from '../charset.ts';
import type { Highlighted } from '../highlight-worker.ts';
import { LANGUAGES } from '../languages.ts';
import type { Paste } from '../store.ts';
import { byline, titleOf } from './byline.ts';
import type { Page } from './layout.ts';

/** A numbered line costs 100 bytes and two elements, and a paste can have a million lines. */
export const NUMBERED_LINES = 10_000;

interface PasteView {
  paste: Paste;
  text: string;
  highlighted: Highlighted | undefined;
  isAuthor: boolean;
}

/** The numbers come from CSS, so that the element's text is the paste's text and nothing else. */
function numberLines(text: string, highlighted: Highlighted | undefined): { lines: Html[]; rest: string } {
  const lines: Html[] = [];
  let start = 0;
  while (start < text.length && lines.length < NUMBERED_LINES) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const markup = highlighted?.lines[lines.length];
    const line = markup === undefined ? text.slice(start, end) : [new Html(markup), text[end - 1] === '\n' && '\n'];
    const n = lines.length + 1;
    lines.push(html`<span class="line" id="L${n}"><a href="#L${n}" aria-label="Line ${n}"></a>${line}</span>`);
    start = end;
  }
  return { lines, rest: text.slice(start) };
}

function deleteForm(id: string): Html {
  return html`<details class="delete"><summary>Delete</summary>
<form method="post" action="/delete_paste"><input type="hidden" name="id" value="${id}">
<p>This cannot be undone.</p><button type="submit">Delete this paste</button></form>
</details>`;
}

function charsetNote({ content, charset }: Paste): string | undefined {
  const charsets = charsetsOf(content, charset);
  const other = charsets.find((name) => name !== 'utf-8');
  if (other === undefined) return isUtf8(content) ? undefined : 'Some bytes are not UTF-8, and are shown as \ufffd.';
  if (charsets.length > 1) return `Some lines are not UTF-8, and are shown as ${other}.`;
  return `This paste is not UTF-8, and is shown as ${other}.`;
}

export function pastePage({ paste, text, highlighted, isAuthor }: PasteView): Page {
  const { lines, rest } = numberLines(text, highlighted);
  const misfit = charsetNote(paste);
  const body = html`<div class="heading">
<div><h1 dir="auto">${titleOf(paste)}</h1>${byline(paste, LANGUAGES.get(highlighted?.language ?? ''))}</div>
<div class="actions">
<button type="button" id="copy" aria-live="polite" hidden>Copy</button>
<a href="/raw?id=${paste.id}">Raw</a>
${isAuthor && deleteForm(paste.id)}
</div>
</div>
${misfit && html`<p class="note">${misfit} Raw has its exact bytes.</p>`}
${rest && html`<p class="note">Only the first ${NUMBERED_LINES.toLocaleString('en')} lines are numbered.</p>`}
<pre class="code"><code id="text">${lines}${rest && html`<span class="rest">${rest}</span>`}</code></pre>`;
  return { title: titleOf(paste), body };
}
