import { headerValues } from '../../http/header-list.ts';
import { html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { type Methods, type PageHandler, seeOther, show, type Visit } from '../reply.ts';
import { sessionsOf, type TicketChoice } from '../signed-in.ts';
import type { SignInPlaces } from './sign-in-place.ts';

const PAGE = '/_gate/logout';
/** Tells a host's sign-out page that the session has just ended. */
const DONE = 'done';

const markedAsDone = (header: string): string =>
  header.startsWith(PAGE) ? `${header}${header === PAGE ? '?' : '&'}${DONE}` : header;

interface SignOutOptions {
  readonly tickets: readonly Ticket[];
  readonly signInPlaces: SignInPlaces;
  readonly chooseTicket: TicketChoice;
}

/**
 * Wraps the sign-out page for hosts that get their sessions from an origin. A host that has the session ends it
 * itself. A host without one cannot tell whether the origin has one, so it sends the user there and does not claim
 * that they are signed out.
 */
export function signOutEverywhere(logout: Methods, withPage: readonly Ticket[], options: SignOutOptions): Methods {
  const { tickets, signInPlaces, chooseTicket } = options;

  function originFor({ request }: Visit): string | undefined {
    const config = chooseTicket(withPage, request)?.config;
    return config && ['hand-over', 'nowhere'].includes(signInPlaces(config, request).kind) ? config.origin : undefined;
  }

  /** A session that cannot be checked counts too, because a backend that is down must not stop a sign-out. */
  async function hasSession({ request }: Visit): Promise<boolean> {
    const leaving = { ...request, purpose: 'sign-out', spent: ['ticket'] } as const;
    return (await sessionsOf(tickets, leaving, 'handed-over too').catch(() => undefined))?.length !== 0;
  }

  const get =
    (page: PageHandler): PageHandler =>
    async (visit) => {
      const origin = originFor(visit);
      const isKnownHere = origin === undefined || visit.fields.has(DONE) || (await hasSession(visit));
      return isKnownHere ? page(visit) : seeOther(origin + PAGE);
    };

  const post =
    (page: PageHandler): PageHandler =>
    async (visit) => {
      const origin = originFor(visit);
      if (origin === undefined) return page(visit);
      const hadSession = await hasSession(visit);
      const answer = await page(visit);
      if (answer.kind === 'refuse' || answer.status !== 303) return answer;
      if (hadSession) return { ...answer, headers: answer.headers.map(markedAsDone) };
      // A redirect to another site would be blocked for a page whose policy has `form-action 'self'`.
      const content = html`<p><a class="button" href="${origin + PAGE}">${t`Continue`}</a></p>`;
      const cookies = headerValues(answer.headers, 'set-cookie').flatMap((line) => ['Set-Cookie', line]);
      return show({ title: t`Sign out`, content }, [...cookies, 'Refresh', `0; url=${origin}${PAGE}`]);
    };

  return { ...logout, get: logout.get && get(logout.get), post: logout.post && post(logout.post) };
}
