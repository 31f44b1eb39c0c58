import type { AccountName, PersonState, PersonSummary } from '../../accounts/people/person.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { formatted, type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { type Reply, show } from '../reply.ts';
import { pagePath } from '../second-factor/flow.ts';
import { type Context, personPath, type Query } from './context.ts';

const SECTIONS = {
  '': t`People`,
  '/groups': t`Groups`,
  '/sessions': t`Sessions`,
  '/tokens': t`API tokens`,
  '/shares': t`Share links`,
  '/routes': t`Routes`,
  '/events': t`Events`,
};
const MAX_GROUPS_SHOWN = 12;

export interface View {
  readonly section: keyof typeof SECTIONS;
  readonly title: Phrase | string;
  readonly content: Content;
}

export const tab = (href: string, text: Content, isCurrent: boolean): Html =>
  html`<a href="${href}"${isCurrent && html` aria-current="page"`}>${text}</a>`;

export function adminPage(context: Context, { section, title, content }: View): Page {
  const { admin, tickets, request } = context;
  const sections = Object.entries(SECTIONS)
    .filter(([page]) => page !== '/shares' || context.hasShares)
    .map(([page, text]) => tab(context.path(page), text, page === section));
  const banner = html`<header class="bar"><div><strong>${t`Administration`}</strong>
<nav aria-label="${t`Administration`}">${sections}</nav>
<a class="own" href="/_gate/account"><bdi>${admin.identity.user}</bdi></a></div></header>`;
  const others = tickets.map(({ config: { name } }) =>
    tab(context.path(section, { ticket: name }), name, name === admin.ticket.config.name),
  );
  return {
    title,
    banner,
    styleSheets: ['admin.css'],
    linksToSignOut: true,
    content: html`${others.length > 1 && html`<nav class="tabs" aria-label="${t`Tickets`}">${others}</nav>`}${content}`,
    helpsNavigation: request.method === 'POST',
  };
}

export const showView = (context: Context, view: View): Reply => show(adminPage(context, view), context.csrf.headers);

export function notFound(context: Context, section: View['section'], text: Phrase): Refusal {
  const page = adminPage(context, { section, title: t`Not found`, content: empty(text) });
  return { ...refusal('no-route', 'the admin page is about something that this ticket does not have'), page };
}

export const noSuchPerson = (context: Context): Refusal => notFound(context, '', t`There is no such person here.`);

/**
 * Asks for the confirmation before a form is filled in, since the input would be lost on the way through
 * /_gate/confirm.
 */
export function confirmationNotice({ isFresh, admin, request: { target } }: Context): Content {
  if (isFresh) return undefined;
  const link = pagePath('confirm', admin.ticket, target.rawPath + target.search);
  return html`<p class="notice">${t`Changes need a sign-in from the last five minutes.`} <a href="${link}">${t`Confirm that it is you`}</a></p>`;
}

export const empty = (text: Phrase): Html => html`<p class="empty">${text}</p>`;

export const number = (value: number): Phrase => formatted((language) => value.toLocaleString(language));

export function table(heads: readonly Phrase[], rows: readonly (readonly Content[])[]): Html {
  return html`<table class="rows"><thead><tr>${heads.map((head) => html`<th scope="col">${head}</th>`)}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>\n`)}</tbody></table>`;
}

export function facts(pairs: readonly (readonly [term: Phrase, value: Content])[]): Html {
  return html`<dl class="facts">${pairs.map(([term, value]) => value && html`<div><dt>${term}</dt><dd>${value}</dd></div>`)}</dl>`;
}

/** A form that filters a list. Submitting a GET form replaces the query of its action, so `kept` is sent as hidden fields. */
export function filterForm(context: Context, page: string, kept: Query, controls: Content, beside?: Content): Html {
  const [path, query] = context.path(page, kept).split('?');
  const hidden = [...new URLSearchParams(query)].map(
    ([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`,
  );
  return html`<form class="toolbar" action="${path}">${hidden}${controls}${beside}</form>`;
}

export function searchField({ fields }: Context, label: Phrase): Html {
  return html`<div class="wide"><label for="q">${label}</label><input id="q" name="q" type="search" value="${fields.get('q')}" maxlength="255" autocapitalize="none" spellcheck="false"></div>
<button class="secondary">${t`Search`}</button>`;
}

export const option = (value: string, text: Content, chosen: string | null | undefined): Html =>
  html`<option value="${value}"${value === chosen && html` selected`}>${text}</option>`;

export function sourceFilter({ sources, fields }: Context): Content {
  const chosen = fields.get('source');
  const options = [option('', t`All sources`, chosen), ...sources.map(({ label }) => option(label, label, chosen))];
  return (
    sources.length > 1 &&
    html`<div><label for="source">${t`Source`}</label><select id="source" name="source">${options}</select></div>`
  );
}

/** Renders the links to the first and next page. Every list keeps its position in the field `after`. */
export function pager(context: Context, page: string, query: Query, next?: string | number, summary?: Phrase): Content {
  const first =
    context.fields.get('after') &&
    html`<a class="button secondary" href="${context.path(page, query)}">${t`First page`}</a>`;
  const onward =
    next !== undefined &&
    html`<a class="button secondary" rel="next" href="${context.path(page, { ...query, after: next })}">${t`Next page`}</a>`;
  return (
    (first || onward || summary) &&
    html`<div class="pager"><span class="quiet">${summary}</span>${first}${onward}</div>`
  );
}

/** Returns the position in a list that is held in memory, where `after` is a number. */
export const offsetOf = ({ fields }: Context): number => Number(/^\d{1,9}$/.exec(fields.get('after') ?? '')?.[0] ?? 0);

export const searchText = ({ fields }: Context): string => (fields.get('q') ?? '').trim().slice(0, 255);

const STATES: Readonly<Record<PersonState, Html>> = {
  active: html`<mark class="good">${t`Active`}</mark>`,
  invited: html`<mark>${t`Invited`}</mark>`,
  disabled: html`<mark class="bad">${t`Disabled`}</mark>`,
};

export const stateMark = ({ state }: PersonSummary): Html => STATES[state];

export function personLink(context: Context, person: AccountName, page?: string): Html {
  const source = context.sources.length > 1 && html` <span class="quiet">${person.source.label}</span>`;
  return html`<a href="${personPath(context, person, page)}"><bdi>${person.user}</bdi></a>${source}`;
}

/** A form whose buttons change something of one person. */
export const personForm = (context: Context, person: AccountName, content: Content): Html =>
  html`<form method="post" action="${personPath(context, person)}">${context.csrf.field}${content}</form>`;

export function groupLinks(context: Context, { source, groups }: PersonSummary, most = MAX_GROUPS_SHOWN): Content {
  const links = groups
    .slice(0, most)
    .map(
      (group) =>
        html`<a class="chip" href="${context.path('', { source: source.label, group })}"><bdi>${group}</bdi></a>`,
    );
  return (
    groups.length > 0 &&
    html`${links}${groups.length > most && html`<span class="quiet">+${groups.length - most}</span>`}`
  );
}

/** Returns the notes that say why a list of people may be incomplete. */
export function listingNotes(context: Context, unavailable: readonly { readonly label: string }[]): Html {
  const listsAll = context.sources.every(({ backend }) => backend?.names);
  return html`${unavailable.map(({ label }) => html`<p role="alert">${t`${label} does not answer, so its people may be missing.`}</p>`)}
${!listsAll && html`<p class="quiet">${t`People of a directory, a provider or an external page are listed while they have a session, a token or a second factor.`}</p>`}`;
}
