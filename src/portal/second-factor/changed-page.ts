import type { Sessions } from '../../accounts/sessions.ts';
import { html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { csrfFor } from '../csrf.ts';
import { type Reply, show, type Visit } from '../reply.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import type { SignedIn } from '../signed-in.ts';

interface ChangedPageOptions {
  readonly sessions: Sessions;
  readonly returnAddress: ReturnAddress;
}

interface Change {
  readonly title: Phrase;
  readonly recoveryCodes?: readonly string[];
}

/** The page after a change to someone's factors. It shows any new recovery codes, and offers to end the other sessions. */
export async function showChanged(
  { sessions, returnAddress }: ChangedPageOptions,
  { request, fields }: Visit,
  session: SignedIn,
  { title, recoveryCodes }: Change,
): Promise<Reply> {
  const all = await sessions.of(session.ticket, session).catch(() => []);
  const others = all.filter(({ id }) => id !== session.claims.id).length;
  const next = fields.has('url') ? returnAddress(fields.get('url'), request) : '/_gate/account';
  const csrf = csrfFor(request);
  const codes =
    recoveryCodes &&
    html`<h2>${t`Recovery codes`}</h2>
<p>${t`Keep these codes somewhere safe. If you lose your phone or passkey, each one takes its place once. They are not shown again.`}</p>
<ul id="recovery-codes" data-copy>${recoveryCodes.map((code) => html`<li><code>${code}</code></li>\n`)}</ul>`;
  const ending =
    others > 0 &&
    html`<p>${others === 1 ? t`You are also signed in in one other place.` : t`You are also signed in in ${others} other places.`}</p>
<form method="post" action="/_gate/account/factors">${csrf.field}
<input type="hidden" name="url" value="${next}">
<button name="end" value="others" class="secondary">${t`End all other sessions`}</button>
</form>`;
  const content = html`${codes}
<p><a href="${next}" class="button" data-onward>${t`Continue`}</a></p>
${ending}`;
  return show({ title, content, helpsNavigation: true }, csrf.headers);
}

/** Shows the same page after a factor was added. The user has just proved the factor, so the session is upgraded to two. */
export async function showAdded(
  options: ChangedPageOptions,
  visit: Visit,
  session: SignedIn,
  change: Change,
): Promise<Reply> {
  // The recovery codes are shown only once, so they are shown even if renewing the session fails.
  const renewed = await session.ticket.renew(session, { factors: 2 }, visit.request).catch(() => undefined);
  if (renewed?.kind !== 'accepted') return showChanged(options, visit, session, change);
  const reply = await showChanged(options, visit, { ...session, ...renewed }, change);
  return { ...reply, headers: [...reply.headers, ...(renewed.responseHeaders ?? [])] };
}
