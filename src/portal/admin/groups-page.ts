import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type ContextPage, PAGE_SIZE } from './context.ts';
import { empty, filterForm, listingNotes, number, pager, searchField, searchText, showView, table } from './layout.ts';

/** `GET /_gate/admin/groups`. Each group leads to its members. */
export const groupsPage: ContextPage = async (context) => {
  const { accounts, sources, admin, fields } = context;
  const q = searchText(context);
  const after = fields.get('after') ?? undefined;
  const { groups, total, next, unavailable } = await accounts.people.groups({
    sources,
    text: q,
    after,
    limit: PAGE_SIZE,
  });
  const rows = groups.map(({ source, name, members }) => [
    html`<a href="${context.path('', { source: source.label, group: name })}"><bdi>${name}</bdi></a>
${admin.ticket.config.admins?.groups.has(name) && html`<mark>${t`Admins`}</mark>`}`,
    source.label,
    t`Members: ${number(members)}`,
  ]);
  const hasDirectory = sources.some(({ backend }) => backend && !backend.names);
  const content = html`${filterForm(context, '/groups', {}, searchField(context, t`Name of a group`))}
${listingNotes(context, unavailable)}
${hasDirectory && html`<p class="quiet">${t`The groups of a directory are shown only on each person's page.`}</p>`}
${rows.length > 0 ? table([t`Group`, t`Source`, t`Size`], rows) : empty(t`No group was found. A group begins when someone is put into it.`)}
${pager(context, '/groups', { q }, next, t`Groups: ${number(total)}`)}`;
  return showView(context, { section: '/groups', title: t`Groups`, content });
};
