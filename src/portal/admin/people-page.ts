import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import { type ContextPage, PAGE_SIZE } from './context.ts';
import { invitableSources, whyNoInvitations } from './invite-page.ts';
import {
  empty,
  filterForm,
  groupLinks,
  listingNotes,
  number,
  pager,
  personLink,
  searchField,
  searchText,
  showView,
  sourceFilter,
  stateMark,
  table,
} from './layout.ts';

/** `GET /_gate/admin`: everyone, or with `group` its members. */
export const peoplePage: ContextPage = async (context) => {
  const { accounts, fields } = context;
  const [q, label, group] = [searchText(context), fields.get('source'), fields.get('group')];
  const { people, total, next, unavailable } = await accounts.people.search({
    text: q,
    sources: context.sources.filter((source) => !label || source.label === label),
    where: group ? ({ groups }) => groups.includes(group) : undefined,
    after: fields.get('after') ?? undefined,
    limit: PAGE_SIZE,
  });
  const canInvite = invitableSources(context).length > 0;
  const invite = canInvite && html`<a class="button" href="${context.path('/invite')}">${t`Invite someone`}</a>`;
  const rows = people.map((person) => [
    personLink(context, person),
    stateMark(person),
    html`${person.name && html`<bdi>${person.name}</bdi>`}${quiet(person.email)}`,
    groupLinks(context, person),
  ]);
  const content = html`${fields.get('done') === 'removed' && html`<p class="notice good" role="status">${t`The account is removed.`}</p>`}
${filterForm(context, '', { group }, [sourceFilter(context), searchField(context, t`Name or e-mail address`)], invite)}
${listingNotes(context, unavailable)}
${rows.length > 0 ? table([t`User name`, t`Status`, t`Full name`, t`Groups`], rows) : empty(t`Nobody was found.`)}
${pager(context, '', { q, source: label, group }, next, t`People: ${number(total)}`)}
${!canInvite && !group && html`<div class="pager">${whyNoInvitations(context)}</div>`}`;
  return showView(
    context,
    group ? { section: '/groups', title: t`Members of ${group}`, content } : { section: '', title: t`People`, content },
  );
};
