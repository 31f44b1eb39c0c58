import { namedAssurance } from '../../accounts/assurance.ts';
import type { Person } from '../../accounts/people/person.ts';
import { canonicalAddress } from '../../http/networks.ts';
import { originOf } from '../../http/request-kind.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import type { Context } from './context.ts';
import { filterForm, option, searchField, showView, table } from './layout.ts';
import { aboutPerson } from './person-page.ts';
import { personHead } from './person-view.ts';
import type { Visitor } from './reach.ts';
import { placeOf, routeLink, routeList } from './route-list.ts';
import { shadowedCells, verdictCells } from './verdict-text.ts';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'];

/** For an external account, the claims come from the latest session or token, since nothing else is known. */
export function visitorOf({ source, user, state, factors, sessions: [session], tokens: [token] }: Person): Visitor {
  const hasTwo = factors?.length !== 0 || namedAssurance(session?.assurance, source) !== undefined;
  return { source, claims: session ?? token ?? { user }, factors: hasTwo ? 2 : 1, isDisabled: state === 'disabled' };
}

async function attemptResult(context: Context, visitor: Visitor): Promise<Content> {
  const { fields, request, reach } = context;
  const typed = fields.get('url')?.trim();
  if (!typed) return undefined;
  const url = typed.startsWith('/') ? originOf(request) + typed : typed;
  const from = fields.get('from')?.trim() ? canonicalAddress(fields.get('from')?.trim() ?? '') : request.address;
  const method = METHODS.find((one) => one === fields.get('method')) ?? 'GET';
  if (!/^https?:\/\/[^/]/i.test(url) || from === undefined)
    return html`<p role="alert">${t`Give a path or a whole URL, and an IP address.`}</p>`;
  const outcome = await reach.attempt({ url, method, from }, visitor, request);
  if (outcome === undefined)
    return html`<p class="notice">${t`This is one of the gateway's own addresses, which no route decides.`}</p>`;
  const { route, verdict } = outcome;
  const row = [route && [routeLink(context, route), quiet(placeOf(route))], ...verdictCells(verdict, route)];
  return html`<div id="attempt">${table([t`Route`, t`Decision`, t`Reason`], [row])}</div>`;
}

function attemptFields({ fields, request }: Context): Html {
  return html`<div class="wide"><label for="url">${t`Path or URL`}</label><input id="url" name="url" value="${fields.get('url')}" autocapitalize="none" spellcheck="false" required></div>
<div><label for="method">${t`Method`}</label><select id="method" name="method">${METHODS.map((one) => option(one, one, fields.get('method')))}</select></div>
<div><label for="from">${t`From the IP address`}</label><input id="from" name="from" value="${fields.get('from')}" placeholder="${request.address}" spellcheck="false"></div>
<button class="secondary">${t`Try`}</button>`;
}

/** `GET /_gate/admin/reach` shows how each route decides for one person, and lets the admin try a single request. */
export const reachPage = aboutPerson(async (context, person) => {
  const visitor = visitorOf(person);
  const query = { source: person.source.label, user: person.user };
  const list = await routeList(context, { page: '/reach', query, heads: [t`Decision`, t`Reason`] }, async (probe) =>
    probe.shadowedBy
      ? shadowedCells(routeLink(context, probe.shadowedBy))
      : verdictCells(await probe.verdictFor(visitor), probe.route),
  );
  const content = html`${personHead(context, person, '/reach')}
${!person.source.backend?.canConfirm && html`<p class="notice">${t`This person's groups are known only from their latest session or token.`}</p>`}
<h2>${t`One request`}</h2>
${filterForm(context, '/reach', query, attemptFields(context))}
${await attemptResult(context, visitor)}
<h2>${t`Every route`}</h2>
<p class="quiet">${t`A request goes to the first route whose conditions it meets. The application behind a route may still refuse it.`}</p>
${filterForm(context, '/reach', query, searchField(context, t`Host or path`))}
${list}`;
  return showView(context, { section: '', title: person.user, content });
});
