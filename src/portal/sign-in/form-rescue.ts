import { isUtf8 } from 'node:buffer';
import type { Exchange } from '../../handlers/handler.ts';
import { unescapeBuffer } from '../../http/percent.ts';
import type { GateRequest } from '../../http/request.ts';
import { senderOf } from '../../http/request-kind.ts';
import { LIMITS } from '../../limits.ts';
import { Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { t } from '../../pages/phrase.ts';
import { isForm, readBody } from '../read-body.ts';
import { addressOf } from './addresses.ts';

const MAX_FIELDS = 10_000;
/** Few forms are rescued at once, because each may hold many megabytes for someone who is not signed in. */
const MAX_AT_ONCE = 8;
const MAX_PER_ADDRESS = 2;
const DEADLINE_MS = 60_000;
const running: string[] = [];

/**
 * Takes one of the limited rescue slots until the response ends. A deadline keeps a client that does not read its page
 * from holding the slot.
 */
function takePlace({ res }: Exchange, { address }: GateRequest): boolean {
  if (running.length >= MAX_AT_ONCE || running.filter((one) => one === address).length >= MAX_PER_ADDRESS) return false;
  running.push(address);
  const deadline = setTimeout(() => res.destroy(), DEADLINE_MS);
  res.once('close', () => {
    clearTimeout(deadline);
    running.splice(running.indexOf(address), 1);
  });
  return true;
}

/** A page that holds a posted form and sends it again; undefined for a post that cannot or must not be rescued. */
export async function rescuePage(exchange: Exchange, request: GateRequest, login: string): Promise<Page | undefined> {
  // A cross-site form is not rescued, because the page would resubmit it as a same-origin request.
  if (!isForm(request) || senderOf(request) !== 'same-origin') return undefined;
  if (Number(request.headers['content-length']) > LIMITS.rescuedFormBytes || exchange.res.destroyed) return undefined;
  if (!takePlace(exchange, request)) return undefined;
  const body = await readBody(exchange, LIMITS.rescuedFormBytes);
  if ('kind' in body) return undefined;
  const pairs = body
    .toString('latin1')
    .split('&', MAX_FIELDS + 1)
    .filter(Boolean);
  if (pairs.length > MAX_FIELDS) return undefined;
  const fields = pairs.map((pair) => pair.split(/=(.*)/s, 2).map((side) => unescapeBuffer(side.replaceAll('+', ' '))));
  const utf8 = fields.flat().every((bytes) => isUtf8(bytes));
  const text = (bytes: Buffer = Buffer.alloc(0)): Html => (utf8 ? html`${bytes.toString()}` : asWindows1252(bytes));

  // HTML parsers drop a line break right after <textarea>. One is added, so that a leading line break
  // in the value survives.
  const inputs = fields.map(
    ([name, value]) =>
      html`<label>${text(name)}<textarea name="${text(name)}" readonly>\n${text(value)}</textarea></label>`,
  );
  const button = html`<button type="submit">${t`Send the form again`}</button>`;
  return {
    title: t`Your session has ended`,
    content: html`<p>${t`The form was not sent, but nothing is lost while this tab stays open.`}</p>
<form method="post" action="${addressOf(request)}" accept-charset="${utf8 ? 'utf-8' : 'windows-1252'}" autocomplete="off">
<ol class="steps">
<li><a href="${login}" target="_blank" rel="noopener">${t`Sign in in a new tab`}</a></li>
<li>${t`Come back here and ${button}`}</li>
</ol>
<details><summary>${t`What the form holds`}</summary>${inputs}</details>
</form>`,
  };
}

/**
 * HTML reads these character references as Windows-1252, so a form in any legacy encoding is
 * resubmitted with the same bytes.
 */
function asWindows1252(bytes: Buffer): Html {
  const { markup } = html`${bytes.toString('latin1')}`;
  return new Html(markup.replace(/[\x80-\xff]/g, (byte) => `&#${byte.charCodeAt(0)};`));
}
