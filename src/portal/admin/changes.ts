// What the pages that change accounts have in common.
import type { ActingAdmin } from '../../accounts/admins.ts';
import { type Actor, actorOf } from '../../accounts/events/actor.ts';
import type { IssuedLink } from '../../accounts/invitations/issue-link.ts';
import type { AccountName, PersonDetails } from '../../accounts/people/person.ts';
import type { Source } from '../../accounts/sources.ts';
import { cleanName } from '../../backends/lines.ts';
import { OutageError, TicketgateError } from '../../errors.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { timeOf } from '../../pages/time.ts';
import { type Reason, type Refusal, refusal } from '../../reasons.ts';
import type { Reply } from '../reply.ts';
import { isAdmin } from '../signed-in.ts';
import { type Context, personPath } from './context.ts';
import { adminPage, showView, type View } from './layout.ts';

export const actorIn = ({ request, admin }: Context): Actor => actorOf(request, admin.identity);

export function actingAdmin({ admin: { ticket, source, identity }, request }: Context): ActingAdmin {
  return {
    ticket,
    source,
    user: identity.user,
    async isStillAdmin() {
      const outcome = await ticket.authenticate(request);
      return outcome.kind === 'accepted' && isAdmin({ ticket, identity: outcome.identity });
    },
  };
}

/** Why the pages cannot add or remove the people of a source, or change their groups. */
export function whyNotEditable({ backend, label }: Source): Phrase | undefined {
  if (backend?.editor?.add === undefined)
    return t`The accounts of ${label} are kept elsewhere, and can be changed only there.`;
  if (backend.editor.writable) return undefined;
  return t`The pages may not change the files of ${label}. Add ${html`<code>writable: true</code>`} to that backend, or use ${html`<code>ticketgate users</code>`}.`;
}

export const groupsIn = (text: string): string[] => text.split(',').map(cleanName).filter(Boolean);

export function detailFields(
  { name, email, groups }: Record<keyof PersonDetails, string | null | undefined>,
  hasGroups = true,
): Html {
  return html`<label for="name">${t`Full name`}</label><input id="name" name="name" value="${name}" autocomplete="off">
<label for="email">${t`E-mail address`}</label><input id="email" name="email" value="${email}" inputmode="email" autocomplete="off" autocapitalize="none" spellcheck="false">
${
  hasGroups &&
  html`<label for="groups">${t`Groups`}</label><input id="groups" name="groups" value="${groups}" aria-describedby="groups-hint" autocomplete="off" autocapitalize="none" spellcheck="false">
<p class="quiet" id="groups-hint">${t`Separate the groups with commas.`}</p>`
}`;
}

const NOT_WRITTEN = ['internal-error', t`The file could not be changed. The gateway's log has the cause.`] as const;

const PROBLEMS: Readonly<Record<string, readonly [Reason, Phrase]>> = {
  'last-admin': ['last-admin', t`You are the last admin who can sign in. Make someone else an admin first.`],
  'not-admin': ['last-admin', t`Another admin has just changed your account, so nothing was done. Try again shortly.`],
  'user-exists': ['bad-form', t`This user name is taken.`],
  'unknown-user': ['bad-form', t`There is no such person here.`],
  'illegal-name': ['bad-form', t`The user name or a group has a character that its file cannot hold.`],
  'too-long': ['bad-form', t`The user name or a group is too long.`],
  'bad-name': ['bad-form', t`The full name is too long, or has a character that is not allowed.`],
  'bad-email': ['bad-form', t`That is not an e-mail address.`],
  'no-group-file': ['bad-form', t`This backend has no group file, so nobody can be given a group.`],
  'not-writable': ['forbidden', t`This backend is not writable, so only the command line can make this change.`],
  disabled: ['bad-form', t`This account is disabled. Enable it first.`],
  'cannot-write': NOT_WRITTEN,
  'not-a-password-file': NOT_WRITTEN,
  unfinished: ['internal-error', t`The change was made only in part. The gateway's log has the cause.`],
};

/** Runs a change. If the change is refused, the form is shown again with the reason. */
export async function orForm(
  context: Context,
  change: () => Promise<Reply | Refusal>,
  form: (alert: Html) => Promise<View>,
): Promise<Reply | Refusal> {
  try {
    return await change();
  } catch (error) {
    if (!(error instanceof TicketgateError) || error instanceof OutageError) throw error;
    // The rarer errors concern the configuration, and are shown with the same English message as on the command line.
    const [reason, text] = PROBLEMS[error.code] ?? ['bad-form', html`<span lang="en">${error.message}</span>`];
    const page = adminPage(context, await form(html`<p role="alert">${text}</p>`));
    return {
      ...refusal(reason, error.message),
      user: context.admin.identity.user,
      page,
      headers: context.csrf.headers,
    };
  }
}

export function showLink(context: Context, title: Phrase, account: AccountName, issued: IssuedLink): Reply {
  const { link, hasOrigin, expires, mail } = issued;
  const delivery: Content = mail
    ? html`<p class="notice good" role="status">${t`The link is being mailed to ${mail.to}.`}</p>`
    : html`<p>${t`No mail is sent. Pass the link on yourself, in a way that nobody else can read.`}</p>`;
  const content = html`<div class="narrow">${delivery}
<p>${t`Whoever opens this link can set the password. It works once, until ${timeOf(expires)}, and is not shown again.`}</p>
<p><code id="link" data-copy>${link}</code></p>
${!hasOrigin && html`<p class="notice">${t`The configuration names no host for this site. Put its address before the link, or give the ticket an ${html`<code>origin</code>`}.`}</p>`}
<p><a class="button" href="${personPath(context, account)}">${t`Continue`}</a></p></div>`;
  return showView(context, { section: '', title, content });
}
