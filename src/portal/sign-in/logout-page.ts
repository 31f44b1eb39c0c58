import type { RouteConfig } from '../../config/route-config.ts';
import type { GateRequest } from '../../http/request.ts';
import { originOf } from '../../http/request-kind.ts';
import { type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { t } from '../../pages/phrase.ts';
import { loopCookie } from '../../schemes/ticket/loop-cookie.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { CLEAR_CACHE, clearingCaches, otherHostsOf, rememberedHosts, rememberHosts } from '../browser-cache.ts';
import type { OidcFlow } from '../oidc/flow.ts';
import { type Methods, seeOther, show, type Visit } from '../reply.ts';
import type { SecondFactorFlow } from '../second-factor/flow.ts';
import { SIGN_OUT_FORM } from '../sign-out-form.ts';
import { headersOf, sessionsOf } from '../signed-in.ts';
import { userName } from '../user-name.ts';
import type { ReturnAddress } from './addresses.ts';
import { packAddress } from './packed-address.ts';

const signingOut = ({ request }: Visit): GateRequest => ({ ...request, purpose: 'sign-out' });

/** `GET` and `POST /_gate/logout`. The POST needs no CSRF token, so that any page of the site can have a sign-out button. */
export function logoutPage(
  tickets: readonly Ticket[],
  routes: readonly RouteConfig[],
  flow: OidcFlow,
  secondFactor: SecondFactorFlow,
  returnAddress: ReturnAddress,
): Methods {
  const configs = tickets.map(({ config }) => config);
  /** An application that is served below a path can name its start page in the field `url`. */
  const startPage = ({ fields, request }: Visit): string =>
    fields.has('url') ? returnAddress(fields.get('url'), request) : '/';
  return {
    // A page with `Referrer-Policy: no-referrer` posts with `Origin: null`, which could come from any site. Such a POST
    // gets a confirmation form.
    foreign: {
      title: t`Sign out`,
      content: html`<p class="centred">${t`Confirm that you want to sign out.`}</p>${SIGN_OUT_FORM}`,
    },

    async get(visit) {
      const request = signingOut(visit);
      const sessions = await sessionsOf(tickets, request, 'handed-over too');
      const user = sessions[0]?.identity.user;
      if (user !== undefined) {
        const content = html`<p class="centred">${t`You are signed in as ${userName(user)}.`}</p>${SIGN_OUT_FORM}
<p class="centred"><a href="/">${t`Back to the site`}</a></p>`;
        return show({ title: t`Sign out`, content }, headersOf(sessions));
      }
      const remembered = rememberedHosts(request);
      const hosts = otherHostsOf(configs, routes, request).filter((host) => remembered.includes(host));
      const leave = (page: Page) => show(clearingCaches(page, hosts, request));
      if (request.headers.authorization !== undefined || tickets.length === 0) {
        const content = html`<p>${t`A browser keeps a password that was typed into its own prompt. Close it to sign out.`}</p>`;
        return leave({ title: t`Close the browser`, content });
      }
      if (tickets.some(({ config }) => !'/_gate/'.startsWith(config.cookieOptions.path))) {
        const content = html`<p>${t`A sign-in cookie of this site does not reach this page. Delete the site's cookies to be sure.`}</p>`;
        return leave({ title: t`You may still be signed in`, content });
      }
      return leave({
        title: t`You are signed out`,
        content: html`<p><a class="button" href="${startPage(visit)}">${t`Sign in again`}</a></p>`,
      });
    },

    async post(visit) {
      const request = signingOut(visit);
      const headers = [...loopCookie(''), ...CLEAR_CACHE, ...(await secondFactor.abandon(request))];
      // Marking the ticket as spent keeps a hand-off from starting a session here. Errors are ignored, so that a backend
      // that is down does not stop the sign-out.
      const sessionWith = (ticket: Ticket) =>
        sessionsOf([ticket], { ...request, spent: ['ticket'] }, 'handed-over too').catch(() => []);
      const ending = (await Promise.all(tickets.map(sessionWith))).flat();
      const hosts = otherHostsOf(
        ending.map(({ ticket }) => ticket.config),
        routes,
        request,
      );
      const session = ending.find(({ source }) => source.oidc);
      const idToken = await session?.ticket.idTokenOf(request);
      for (const each of tickets) headers.push(...(await each.signOut(request)));
      const oidc = session?.source.oidc;
      const home = session?.ticket.config.origin ?? originOf(request);
      const address = oidc && (await flow.signOutAddress(oidc, idToken, home).catch(() => 'unreachable' as const));
      if (address === undefined) {
        const query = visit.fields.has('url') ? `?url=${packAddress(startPage(visit))}` : '';
        return seeOther(`/_gate/logout${query}`, [...headers, ...rememberHosts(hosts, request)]);
      }
      const signedOut = (content: Html) =>
        clearingCaches({ title: t`You are signed out of this site`, content }, hosts, request);
      if (address === 'unreachable') {
        const content = html`<p>${t`The provider cannot be reached, so you may still be signed in there. On a shared computer, close the browser.`}</p>
<p><a class="button" href="${startPage(visit)}">${t`Go to the start page`}</a></p>`;
        return show(signedOut(content), headers);
      }
      // `Refresh` is used because `form-action 'self'` on the posting page would block a redirect to another site. A
      // browser follows `Refresh` only after the cache-clearing images have loaded.
      const content = html`<p><a class="button" href="${address.href}">${t`Sign out at the provider too`}</a></p>`;
      return show(signedOut(content), [...headers, 'Refresh', `0; url=${address.href}`]);
    },
  };
}
