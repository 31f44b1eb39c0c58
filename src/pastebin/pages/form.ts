import { type Html, html } from '../../pages/html.ts';
import { versioned } from '../../pages/public-files.ts';
import { bytesOf, type Fields } from '../form-fields.ts';
import type { Identity } from '../identity.ts';
import { LANGUAGES } from '../languages.ts';
import { MAX_TITLE } from '../new-paste.ts';
import { formatSize, readableText } from '../text.ts';
import type { Page } from './layout.ts';

const LIFETIMES = new Map([
  ['never', 'Never'],
  ['10m', 'In 10 minutes'],
  ['1h', 'In an hour'],
  ['1d', 'In a day'],
  ['7d', 'In a week'],
  ['30d', 'In 30 days'],
]);

interface FormView {
  origin: string;
  prefix: string;
  identity: Identity;
  maxSize: number;
  /** A form that was refused, to be shown again as it was sent. */
  refused?: { fields: Fields; message: string };
}

function select(name: string, label: string, choices: ReadonlyMap<string, string>, chosen: string): Html {
  const options = [...choices].map(
    ([value, text]) => html`<option value="${value}"${value === chosen && html` selected`}>${text}</option>`,
  );
  return html`<div><label for="${name}">${label}</label><select id="${name}" name="${name}">${options}</select></div>`;
}

const shellWord = (word: string): string => (/^[\w.@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export function formPage({ origin, prefix, identity, maxSize, refused }: FormView): Page {
  const fields = refused?.fields ?? [];
  const sent = (name: string): string => readableText(bytesOf(fields, name) ?? Buffer.alloc(0));
  // HTML drops the first line break in a <textarea>. The template has one there, so that the text keeps its own.
  const body = html`<h1>New paste</h1>
${refused && html`<p class="problem" role="alert">${refused.message} Nothing was saved.</p>`}
<form method="post" action="${prefix}/create_paste">
<input type="hidden" name="newlines" value="lf">
<label for="title">Title <small>optional</small></label>
<input id="title" name="title" maxlength="${MAX_TITLE}" autocomplete="off" value="${sent('title')}">
<label for="content">Content <small>up to ${formatSize(maxSize)}</small></label>
<textarea id="content" name="content" rows="14" required spellcheck="false" autocapitalize="off" data-max-size="${maxSize}">
${sent('content')}</textarea>
<div id="upload" class="upload" hidden>
<label for="file">Or a text file <small>choose one, or drop it on this page</small></label>
<div class="chooser"><input id="file" type="file" aria-describedby="upload-problem">
<button type="button" id="remove-file" class="secondary" hidden>Remove file</button></div>
<progress aria-label="Upload" value="0" hidden></progress>
<p id="upload-problem" class="problem" role="alert" hidden></p>
</div>
<script type="module" src="${prefix}/assets/${versioned('pastebin', 'upload.js')}"></script>
<div class="options">
${select('language', 'Language', LANGUAGES, sent('language'))}
${select('expires', 'Expires', LIFETIMES, sent('expires'))}
<label class="check"><input type="checkbox" name="unlisted" value="true"${bytesOf(fields, 'unlisted') && html` checked`}>
Unlisted <small>found only by its link</small></label>
<button type="submit">Create paste</button>
</div>
</form>
<section class="terminal">
<h2>From a terminal</h2>
<pre><code>curl --anyauth -u ${shellWord(identity.user)} --data-binary @file ${origin}${prefix}/raw</code></pre>
<p>Or with an API token from <a href="/_gate/account">your account</a>, where the gateway takes them:</p>
<pre><code>curl -H "Authorization: Bearer $TOKEN" --data-binary @file ${origin}${prefix}/raw</code></pre>
<p>With <code>-F f=@file</code> in place of <code>--data-binary @file</code>, the file's name becomes the title.</p>
</section>`;
  return { title: 'New paste', path: '/', body };
}
