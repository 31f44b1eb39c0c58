import { mayBeNamed } from '../../accounts/admins.ts';
import type { PersonSummary } from '../../accounts/people/person.ts';
import { isFile } from '../../accounts/people/roster.ts';
import type { Source } from '../../accounts/sources.ts';
import { takesSource } from '../../accounts/token-policies.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type Context, type ContextPage, PAGE_SIZE } from './context.ts';
import {
  empty,
  facts,
  filterForm,
  groupLinks,
  listingNotes,
  notFound,
  number,
  pager,
  personLink,
  searchField,
  searchText,
  showView,
  table,
} from './layout.ts';
import type { RouteProbe, Visitor } from './reach.ts';
import { visitorOf } from './reach-page.ts';
import { exampleOf, placeOf, routeLink, routeList } from './route-list.ts';
import { exceptionsOf, refusingStatus, ruleOf, shadowedCells, verdictCells } from './verdict-text.ts';

/** Returns those of the admin's sources whose people can sign in under a policy. */
function sourcesUnder({ sources }: Context, policy: PolicyConfig): Source[] {
  return sources.filter((source) => takesSource(policy, source));
}

/** Returns two cells: a badge for the kind of access, and who gets in. */
async function audienceCells(
  context: Context,
  { route, shadowedBy, verdictFor }: RouteProbe,
): Promise<[Html, Content]> {
  if (shadowedBy) return shadowedCells(routeLink(context, shadowedBy));
  const { auth } = route;
  const status = refusingStatus(route);
  if (status) return [html`<mark class="bad">${t`Closed`}</mark>`, t`The route answers with the status ${status}.`];
  if (auth === 'none' || (await verdictFor(undefined)).kind === 'open')
    return [html`<mark class="good">${t`Open`}</mark>`, [t`No sign-in is needed.`, exceptionsOf(route)]];
  const labels = sourcesUnder(context, auth).map(({ label }) => label);
  const who = labels.length > 0 ? t`${ruleOf(route)} of ${labels.join(', ')}` : t`Only people of other sources.`;
  return [html`<mark>${auth.secondFactor ? t`Two factors` : t`Sign-in`}</mark>`, [who, exceptionsOf(route)]];
}

/** `GET /_gate/admin/routes` */
export const routesPage: ContextPage = async (context) => {
  const list = await routeList(context, { page: '/routes', heads: [t`Access`, t`Who can reach it`] }, (probe) =>
    audienceCells(context, probe),
  );
  const content = html`${filterForm(context, '/routes', {}, searchField(context, t`Host or path`))}${list}`;
  return showView(context, { section: '/routes', title: t`Routes`, content });
};

async function visitorFor({ accounts }: Context, person: PersonSummary, policy: PolicyConfig): Promise<Visitor> {
  const { source, user, state } = person;
  // In this case the summary from the list is enough, which saves several reads from the store for each row.
  const isEnough = isFile(source) && !policy.secondFactor;
  const whole = isEnough ? undefined : await accounts.people.find(person);
  return whole ? visitorOf(whole) : { source, claims: { user }, factors: 1, isDisabled: state === 'disabled' };
}

/** Lists the people whom `require` names, each with the route's decision. */
async function peopleUnder(
  context: Context,
  { route, verdictFor }: RouteProbe,
  policy: PolicyConfig,
): Promise<Content> {
  const sources = sourcesUnder(context, policy);
  if (sources.length === 0) return undefined;
  const q = searchText(context);
  const { people, total, next, unavailable } = await context.accounts.people.search({
    text: q,
    sources,
    where: policy.require.anyUser ? undefined : (person) => mayBeNamed(policy.require, person),
    after: context.fields.get('after') ?? undefined,
    limit: PAGE_SIZE,
  });
  const rows = await Promise.all(
    people.map(async (person) => [
      personLink(context, person, '/reach'),
      ...verdictCells(await verdictFor(await visitorFor(context, person, policy)), route),
      groupLinks(context, person),
    ]),
  );
  const query = { route: route.label };
  return html`<h2>${t`Who can reach it`}</h2>
${filterForm(context, '/route', query, searchField(context, t`Name or e-mail address`))}
${listingNotes(context, unavailable)}
${rows.length > 0 ? table([t`User name`, t`Decision`, t`Reason`, t`Groups`], rows) : empty(t`Nobody was found.`)}
${pager(context, '/route', { ...query, q }, next, t`People: ${number(total)}`)}`;
}

/** `GET /_gate/admin/route`: who can reach one route. */
export const routePage: ContextPage = async (context) => {
  const { config, fields, reach, request } = context;
  const label = fields.get('route');
  const route = config.routes.find((one) => one.label === label);
  if (route === undefined) return notFound(context, '/routes', t`No route was found.`);
  const probe = reach.probe(route, request);
  const [mark, audience] = await audienceCells(context, probe);
  const { auth } = route;
  const isGuarded =
    auth !== 'none' &&
    !probe.shadowedBy &&
    !refusingStatus(route) &&
    (await probe.verdictFor(undefined)).kind !== 'open';
  const content = html`${facts([
    [t`Route`, placeOf(route)],
    [t`Access`, mark],
    [t`Who can reach it`, audience],
    [t`Example`, exampleOf(probe)],
  ])}
${isGuarded && (await peopleUnder(context, probe, auth))}`;
  return showView(context, { section: '/routes', title: reach.describe(route), content });
};
