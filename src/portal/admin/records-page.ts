import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type ContextPage, PAGE_SIZE } from './context.ts';
import {
  confirmationNotice,
  empty,
  filterForm,
  listingNotes,
  number,
  pager,
  personForm,
  personLink,
  searchField,
  searchText,
  showView,
  table,
} from './layout.ts';
import { recordList, sessionItems, shareItems, tokenItems } from './records.ts';

/** The list shows this many records of each person. The page about the person has the others. */
const MAX_PER_PERSON = 5;

const KINDS = {
  sessions: { section: '/sessions', title: t`Sessions`, itemsOf: sessionItems },
  tokens: { section: '/tokens', title: t`API tokens`, itemsOf: tokenItems },
  shares: { section: '/shares', title: t`Share links`, itemsOf: shareItems },
} as const;

/**
 * `GET /_gate/admin/sessions`, `/tokens` and `/shares` list the people who have such records, each
 * with their newest ones.
 */
export function recordsPage(kind: keyof typeof KINDS): ContextPage {
  const { section, title, itemsOf } = KINDS[kind];
  return async (context) => {
    const { accounts, sources, fields } = context;
    const q = searchText(context);
    const { people, total, next, unavailable } = await accounts.people.search({
      text: q,
      sources,
      where: await accounts.people.holdersOf(kind),
      after: fields.get('after') ?? undefined,
      limit: PAGE_SIZE,
    });
    const found = await Promise.all(people.map((person) => accounts.people.find(person)));
    const rows = found.flatMap((person) => {
      const items = person ? itemsOf(context, person) : [];
      if (person === undefined || items.length === 0) return [];
      return [[personLink(context, person), personForm(context, person, recordList(items, MAX_PER_PERSON))]];
    });
    const content = html`${confirmationNotice(context)}
${filterForm(context, section, {}, searchField(context, t`Name or e-mail address`))}
${listingNotes(context, unavailable)}
${rows.length > 0 ? table([t`User name`, title], rows) : empty(t`Nobody was found.`)}
${pager(context, section, { q }, next, t`People: ${number(total)}`)}`;
    return showView(context, { section, title, content });
  };
}
