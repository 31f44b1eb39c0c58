import type { Clock } from '../../clock.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { Exchange } from '../../handlers/handler.ts';
import { quote } from '../../http/header-text.ts';
import { isGetOrHead } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import { kindOf, originOf } from '../../http/request-kind.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { t } from '../../pages/phrase.ts';
import type { Refusal } from '../../reasons.ts';
import { SIGN_OUT_FORM } from '../sign-out-form.ts';
import { userName } from '../user-name.ts';
import { addressOf, loginAddress, loginPath, secondFactorAddress } from './addresses.ts';
import { rescuePage } from './form-rescue.ts';
import { LoopCounter } from './loop-counter.ts';
import { COOKIES_BLOCKED, diagnosisPage, likelyCause } from './loop-diagnosis.ts';

/** Adds to a ticket's refusal the way to sign in that suits the client: a redirect, a page or a challenge. */
export type SignInPrompt = (
  exchange: Exchange,
  request: GateRequest,
  ticket: TicketConfig,
  refused: Refusal,
) => Promise<Refusal>;

/** RFC 9110 requires a challenge in every 401. No browser knows the scheme `Ticket`, so none shows a password prompt. */
export const ticketChallenge = (login: string): string[] => ['WWW-Authenticate', `Ticket login=${quote(login)}`];

export function createSignInPrompt(clock: Clock): SignInPrompt {
  const loops = new LoopCounter(clock);

  function redirect(request: GateRequest, ticket: TicketConfig, refused: Refusal): Refusal {
    const login = loginAddress(ticket, request, addressOf(request));
    const { loop, headers } = loops.next(request, ticket);
    if (loop === 'no') return { ...refused, status: 307, login, headers: ['Location', login, ...headers] };
    const cause = loop === 'cookieless' ? COOKIES_BLOCKED : likelyCause(ticket, request, refused.reason);
    return {
      kind: 'refuse',
      reason: 'login-loop',
      detail: `ticket ${ticket.name}: ${refused.reason}${refused.detail ? ` (${refused.detail})` : ''}. ${cause}`,
      login,
      headers: [...ticketChallenge(login), ...headers],
      page: diagnosisPage(cause, request),
    };
  }

  return async (exchange, request, ticket, refused) => {
    if (refused.reason === 'forbidden') return { ...refused, page: forbiddenPage(refused.user, ticket, request) };
    // The external page has just signed in a disabled account, and would do so again after a redirect.
    if (refused.reason === 'not-allowed') return refused;
    const kind = kindOf(request);
    const { method, headers } = request;
    const isWeak = refused.reason === 'second-factor-required';
    const challenges = kind === 'program' && !isWeak ? (refused.headers ?? []) : [];
    // A program is redirected if the route offers it no other scheme and it accepts any media type.
    // mod_auth_ticket does the same.
    const indifferent =
      (headers.accept ?? '*/*') === '*/*' && (headers['sec-fetch-mode'] ?? headers.upgrade) === undefined;
    const follows = kind === 'page' || (kind === 'program' && challenges.length === 0 && indifferent);
    const isRead = isGetOrHead(method);
    if (isWeak) return stepUp(exchange, request, ticket, refused, follows && isRead);
    if (follows && isRead) return redirect(request, ticket, refused);

    // This may be a navigation that a service worker forwards, or a script that wants HTML. The two look the same, and
    // the client may not follow a redirect, so it gets a page with a link.
    if (isRead && headers.accept?.includes('text/html')) {
      const login = loginAddress(ticket, request, addressOf(request));
      return { ...refused, login, page: linkPage(ticket, request), headers: ticketChallenge(login) };
    }

    const login = loginAddress(ticket, request, returnWithoutRedirect(request));
    const page = isShown(request) ? ((await rescuePage(exchange, request, login)) ?? notSentPage(login)) : undefined;
    return { ...refused, login, page, headers: challenges.length > 0 ? challenges : ticketChallenge(login) };
  };
}

const isShown = (request: GateRequest): boolean =>
  kindOf(request) === 'page' || request.headers.accept?.includes('text/html') === true;

/**
 * Chooses the return address for a request that is not redirected. After a form, the user signs in in a second tab, so
 * that the first tab keeps their input.
 */
function returnWithoutRedirect(request: GateRequest): string {
  const origin = originOf(request);
  if (isShown(request)) return `${origin}/_gate/signed-in`;
  const { referer } = request.headers;
  return referer?.startsWith(`${origin}/`) ? referer : addressOf(request);
}

/**
 * Sends a session with one factor to prove a second. The refusal's own headers stay, because they may set that
 * session's cookie.
 */
async function stepUp(
  exchange: Exchange,
  request: GateRequest,
  ticket: TicketConfig,
  refused: Refusal,
  isRedirected: boolean,
): Promise<Refusal> {
  const { headers = [] } = refused;
  const isPage = isRedirected || (isShown(request) && isGetOrHead(request.method));
  const login = secondFactorAddress(ticket, request, isPage ? addressOf(request) : returnWithoutRedirect(request));
  if (isRedirected) return { ...refused, status: 307, login, headers: ['Location', login, ...headers] };
  const challenged = { ...refused, login, headers: [...ticketChallenge(login), ...headers] };
  if (!isShown(request)) return challenged;
  const title = t`A second factor is needed`;
  if (isPage) {
    const content = html`<p class="centred">${t`This address needs more than a password.`}</p>
<p><a class="button" href="${login}">${t`Continue`}</a></p>`;
    return { ...challenged, page: { title, content, helpsNavigation: true } };
  }
  return {
    ...challenged,
    page: {
      ...((await rescuePage(exchange, request, login)) ?? notSentPage(login, NOT_SENT_WEAK)),
      title,
    },
  };
}

function linkPage(ticket: TicketConfig, request: GateRequest): Page {
  return {
    title: t`Sign in first`,
    content: html`<p class="centred">${t`You are not signed in, or your session has ended.`}</p>
<p><a class="button" href="${loginPath(ticket, addressOf(request))}">${t`Sign in`}</a></p>`,
    helpsNavigation: true,
  };
}

const NOT_SENT_WEAK = t`The form was not sent, because this address needs a second factor.`;

function notSentPage(login: string, cause = t`The form was not sent, because you are not signed in.`): Page {
  const link = html`<a href="${login}" target="_blank" rel="noopener">${t`Sign in in a new tab`}</a>`;
  return {
    title: t`Sign in first`,
    content: html`<p>${cause}</p>
<p>${t`${link}, then go back in this one and send it again.`}</p>`,
  };
}

function forbiddenPage(user: string | undefined, ticket: TicketConfig, request: GateRequest): Page {
  const canSwitch = ticket.authUrl === undefined && request.method === 'GET';
  return {
    title: t`No access`,
    content: html`<p class="centred">${t`You are signed in as ${userName(user)}, and this account may not open this address.`}</p>
<p class="centred quiet">${t`If you need access, ask whoever runs this site, and give them the request id below.`}</p>
${canSwitch && html`<p><a class="button" href="${loginPath(ticket, addressOf(request))}&amp;prompt=login">${t`Use another account`}</a></p>`}
${SIGN_OUT_FORM}`,
    helpsNavigation: canSwitch,
  };
}
