import type { Source } from '../../accounts/sources.ts';
import { cleanName } from '../../backends/lines.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import { refusal } from '../../reasons.ts';
import { actingAdmin, actorIn, detailFields, groupsIn, orForm, showLink, whyNotEditable } from './changes.ts';
import { type Context, type ContextPage, namedSource } from './context.ts';
import { confirmationNotice, option, showView, type View } from './layout.ts';

export const invitableSources = ({ sources }: Context): Source[] => sources.filter((source) => !whyNotEditable(source));

export const whyNoInvitations = ({ sources }: Context): Html =>
  html`<div>${quiet(t`Nobody can be invited from here.`)}${sources.map((source) => quiet(whyNotEditable(source)))}</div>`;

async function form(context: Context, alert?: Html): Promise<View> {
  const { fields, csrf } = context;
  const view = { section: '', title: t`Invite someone` } as const;
  const [first, ...others] = invitableSources(context);
  if (first === undefined) return { ...view, content: [alert, whyNoInvitations(context)] };
  const options = [first, ...others].map(({ label }) => option(label, label, fields.get('source')));
  const source =
    others.length === 0
      ? html`<input type="hidden" name="source" value="${first.label}">`
      : html`<label for="source">${t`Source`}</label><select id="source" name="source">${options}</select>`;
  // The form is prefilled only after a refused POST, so that a crafted link cannot put an e-mail
  // address into an invitation.
  const sent = (name: string): string | null => (alert ? fields.get(name) : null);
  const content = html`<div class="narrow">${alert}${confirmationNotice(context)}
<p>${t`The person gets a link, and chooses their own password.`}</p>
<form method="post" action="${context.path('/invite')}">${csrf.field}${source}
<label for="user">${t`User name`}</label><input id="user" name="user" value="${sent('user')}" autocomplete="off" autocapitalize="none" spellcheck="false" required>
${detailFields({ name: sent('name'), email: sent('email'), groups: sent('groups') })}
<button>${t`Invite`}</button>
</form></div>`;
  return { ...view, content };
}

/** `GET` and `POST /_gate/admin/invite` */
export const invitePage: Record<'get' | 'post', ContextPage> = {
  get: async (context) => showView(context, await form(context)),

  async post(context) {
    const { accounts, admins, fields, request } = context;
    const source = namedSource(context);
    if (source === undefined) return refusal('bad-form', 'the ticket has no such source');
    const account = { source, user: cleanName(fields.get('user') ?? '') };
    const groups = groupsIn(fields.get('groups') ?? '');
    const invitee = {
      name: fields.get('name') || undefined,
      email: fields.get('email') || undefined,
      groups: groups.length > 0 ? groups : undefined,
    };
    const invite = () => accounts.invitations.invite(account, invitee, actorIn(context), { arrival: request });
    return orForm(
      context,
      async () =>
        showLink(
          context,
          t`Invitation for ${account.user}`,
          account,
          await admins.add(actingAdmin(context), account, invite),
        ),
      (alert) => form(context, alert),
    );
  },
};
