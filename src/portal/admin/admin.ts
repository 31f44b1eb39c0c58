import { Admins } from '../../accounts/admins.ts';
import { csrfFor } from '../csrf.ts';
import type { PortalOptions } from '../portal.ts';
import { type Methods, seeOther } from '../reply.ts';
import type { FactorPageOptions } from '../second-factor/second-factor-page.ts';
import type { AdminServices, Context, ContextPage } from './context.ts';
import { eventsPage } from './events-page.ts';
import { groupsPage } from './groups-page.ts';
import { type AdminVisit, behindAdmins } from './guard.ts';
import { invitePage } from './invite-page.ts';
import { peoplePage } from './people-page.ts';
import { personPage, removalPage } from './person-page.ts';
import type { Reach } from './reach.ts';
import { reachPage } from './reach-page.ts';
import { recordsPage } from './records-page.ts';
import { routePage, routesPage } from './routes-page.ts';

function contextOf(visit: AdminVisit, services: AdminServices, namesTicket: boolean): Context {
  const ticket = visit.admin.ticket.config;
  return {
    ...visit,
    ...services,
    sources: services.admins.sourcesOf(ticket),
    csrf: csrfFor(visit.request),
    path(page, query) {
      const given = Object.entries({ ticket: namesTicket ? ticket.name : undefined, ...query }).filter(
        ([, value]) => value,
      );
      const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)]));
      return `/_gate/admin${page}${given.length > 0 ? `?${search}` : ''}`;
    },
  };
}

/** The pages under `/_gate/admin`. Only a site with `admins` loads them. */
export function adminPages(
  reach: Reach,
  options: PortalOptions,
  forFactors: FactorPageOptions,
): Record<string, Methods> {
  const { config, accounts, state, clock, tickets } = options;
  const admins = new Admins({ ...accounts, config, departures: state.departures, clock });
  const services = { config, clock, accounts, admins, reach, hasShares: options.sharePage !== undefined };
  const namesTicket = tickets.filter((ticket) => ticket.config.admins).length > 1;
  const guard = behindAdmins(options, forFactors);
  const serve = (page: ContextPage) => guard((visit) => page(contextOf(visit, services, namesTicket)));
  const withForm = ({ get, post }: Record<'get' | 'post', ContextPage>): Methods => ({
    get: serve(get),
    post: serve(post),
  });
  return {
    '/admin': { get: serve(peoplePage) },
    '/admin/': { get: async ({ request }) => seeOther(`/_gate/admin${request.target.search}`) },
    '/admin/invite': withForm(invitePage),
    '/admin/person': withForm(personPage),
    '/admin/remove': withForm(removalPage),
    '/admin/reach': { get: serve(reachPage) },
    '/admin/groups': { get: serve(groupsPage) },
    '/admin/sessions': { get: serve(recordsPage('sessions')) },
    '/admin/tokens': { get: serve(recordsPage('tokens')) },
    '/admin/shares': { get: serve(recordsPage('shares')) },
    '/admin/routes': { get: serve(routesPage) },
    '/admin/route': { get: serve(routePage) },
    '/admin/events': { get: serve(eventsPage) },
  };
}
