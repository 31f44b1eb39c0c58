import type { AccountEvent, EventKind, Means } from '../../accounts/events/event.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import { timeOf } from '../../pages/time.ts';

export const KIND_TEXTS: Readonly<Record<EventKind, Phrase>> = {
  'signed-in': t`Signed in`,
  confirmed: t`Identity confirmed`,
  'signed-out': t`Signed out`,
  'sign-in-failed': t`Sign-in failed`,
  'reset-requested': t`Password reset requested`,
  'password-changed': t`Password changed`,
  'password-reset': t`Password set with a link`,
  invited: t`Invited`,
  added: t`Account added`,
  changed: t`Account changed`,
  disabled: t`Account disabled`,
  enabled: t`Account enabled`,
  removed: t`Account removed`,
  'factor-added': t`Second factor added`,
  'factor-renamed': t`Second factor renamed`,
  'factor-removed': t`Second factor removed`,
  'factors-reset': t`Second factors reset`,
  'recovery-codes-renewed': t`New recovery codes made`,
  'recovery-code-used': t`Recovery code used`,
  'enrolment-reopened': t`Enrolment reopened`,
  'token-created': t`API token created`,
  'token-revoked': t`API token revoked`,
  'share-created': t`Share link created`,
  'share-revoked': t`Share link revoked`,
  'sessions-ended': t`Sessions ended`,
};

const MEANS_TEXTS: Readonly<Record<Means, Content>> = {
  password: t`Password`,
  basic: 'HTTP Basic',
  digest: 'HTTP Digest',
  app: t`Authenticator app`,
  'recovery-code': t`Recovery code`,
  passkey: t`Passkey`,
  provider: t`Identity provider`,
  'hand-off': t`External sign-in page`,
};

export interface EventTableOptions {
  /** Set for people's own events. The table then has no column for the account, and shows no address of an admin. */
  readonly isOwn?: boolean;
  /** Returns the address to which an account's name is linked. */
  readonly linkTo?: (event: AccountEvent) => string | undefined;
}

function accountCell(event: AccountEvent, { linkTo }: EventTableOptions): Html {
  if (event.user === undefined)
    return html`<td><em>${event.actor.type === 'visitor' ? t`Unknown name` : t`Everyone`}</em></td>`;
  const [name, link] = [html`<bdi>${event.user}</bdi>`, linkTo?.(event)];
  return html`<td>${link ? html`<a href="${link}">${name}</a>` : name}${quiet(event.source)}</td>`;
}

function actorCell({ actor, user, source }: AccountEvent, { isOwn }: EventTableOptions): Html {
  const name = actor.user !== undefined && html`<bdi>${actor.user}</bdi>`;
  if (actor.type === 'command') return html`<td>${t`Command line`}${quiet(!isOwn && name)}</td>`;
  if (actor.type === 'provider') return html`<td>${t`Identity provider`}${quiet(actor.address)}</td>`;
  const isOfSource = actor.source === source;
  if (actor.type === 'visitor' || (actor.user === user && isOfSource)) return html`<td>${actor.address}</td>`;
  return html`<td>${name}${!isOfSource && html` (${actor.source})`}${quiet(!isOwn && actor.address)}</td>`;
}

function row(event: AccountEvent, options: EventTableOptions): Html {
  const { time, kind, means, detail } = event;
  const what = html`${KIND_TEXTS[kind]}${quiet(means && MEANS_TEXTS[means])}${quiet(detail && html`<bdi>${detail}</bdi>`)}`;
  return html`<tr data-kind="${kind}"><td>${timeOf(time)}</td>${!options.isOwn && accountCell(event, options)}<td>${what}</td>${actorCell(event, options)}</tr>`;
}

export function eventTable(events: readonly AccountEvent[], options: EventTableOptions = {}): Html {
  if (events.length === 0) return html`<p class="quiet">${t`There are no events.`}</p>`;
  const heads = [t`Time`, !options.isOwn && t`Account`, t`Event`, t`Caused by`];
  return html`<table class="events${options.isOwn && ' own'}"><thead><tr>${heads.map((head) => head && html`<th scope="col">${head}</th>`)}</tr></thead>
<tbody>${events.map((event) => row(event, options))}</tbody></table>`;
}
