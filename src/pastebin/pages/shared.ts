import { hash } from 'node:crypto';
import { Html, html } from '../../pages/html.ts';
import { publicFile, publicPath } from '../../pages/public-files.ts';
import type { RenderedPaste } from '../rendered-pastes.ts';
import type { Paste } from '../store.ts';
import { MIB, readableText } from '../text.ts';
import { byline, titleOf } from './byline.ts';
import { head, type Page } from './layout.ts';
import { COPY_BUTTON } from './paste.ts';

/** A larger paste is not put on the page a second time. Its exact bytes are still in the download. */
const MAX_RAW_TEXT = MIB;

const textOf = (name: string): string => publicFile(publicPath(name))?.text ?? '';
const sourceHash = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;

function dataUrl(type: string, bytes: Buffer): Html {
  // Base64 has nothing to escape.
  return html`data:${type};base64,${new Html(bytes.toString('base64'))}`;
}

function downloadLink({ title, content }: Paste): Html {
  return html`<a download="${title || 'paste.txt'}" href="${dataUrl('application/octet-stream', content)}">Download</a>`;
}

function rawText({ content, charset }: Paste): Html {
  // HTML drops the first line break in a <textarea>.
  return html`<details class="raw"><summary>Raw text</summary>
<textarea aria-label="Raw text" rows="14" readonly>
${readableText(content, charset)}</textarea>
</details>`;
}

/** A paste for a visitor with a share link. The page does not name the author, whose user name is half of a sign-in. */
export function sharedPastePage({ paste, language, text }: RenderedPaste): Page {
  const facts = byline({ ...paste, author: null, authorName: null, unlisted: 0 }, language);
  const body = html`<div class="heading">
<div><h1 dir="auto">${titleOf(paste)}</h1>${facts}</div>
<div class="actions">${COPY_BUTTON}${downloadLink(paste)}</div>
</div>
${text}
${paste.size <= MAX_RAW_TEXT && rawText(paste)}`;
  return { title: titleOf(paste), body };
}

/**
 * A share link admits one address, so this layout has its styles, script and icon inline, and it links to nothing.
 * `policy` is the Content-Security-Policy that allows exactly those.
 */
export function selfContainedLayout({ title, body }: Page): { markup: string; policy: string } {
  const style = ['shared/base.css', 'pastebin/pastebin.css', 'pastebin/code.css'].map(textOf).join('');
  // The first module takes the place of the second one's import.
  const script = textOf('shared/conveniences.js') + textOf('pastebin/pastebin.js').replace(/^import .*$/m, '');
  const icon = dataUrl('image/svg+xml', Buffer.from(textOf('pastebin/icon.svg')));
  const { markup } = html`${head(title)}
<link rel="icon" href="${icon}">
<style>${new Html(style)}</style>
<script type="module">${new Html(script)}</script>
</head>
<body><main class="container">${body}</main></body>
</html>
`;
  const policy = [
    "default-src 'none'",
    `script-src ${sourceHash(script)}`,
    `style-src ${sourceHash(style)}`,
    'img-src data:',
    "form-action 'none'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
  return { markup, policy };
}
