import type { BackendChain } from '../../backends/chain.ts';
import { isInCookieDomain } from '../../http/cookies.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { REASONS, type Refusal, refusal } from '../../reasons.ts';
import type { PasswordChecker } from '../../schemes/password-check.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { outageRefusal, withForm } from '../form-refusal.ts';
import type { ForgotLink } from '../links/forgot-page.ts';
import type { OidcFlow } from '../oidc/flow.ts';
import { chosenProvider, providerButtons } from '../oidc/provider-choice.ts';
import { isAboutPasskey } from '../passkeys/ceremony.ts';
import type { PasskeySignIn } from '../passkeys/sign-in.ts';
import { type PageHandler, type Reply, seeOther, show, type Visit } from '../reply.ts';
import type { SecondFactorFlow } from '../second-factor/flow.ts';
import type { TicketChoice } from '../signed-in.ts';
import { externalAddress, type ReturnAddress } from './addresses.ts';
import { withCauseAndCure } from './failure-details.ts';
import { countRound } from './loop-counter.ts';
import { withQuery } from './query-fields.ts';
import { staySignedInBox, wantsToStay } from './stay-signed-in.ts';

const WRONG = t`Wrong user name or password.`;

/** `GET` and `POST /_gate/login`. */
export function loginPage(
  tickets: readonly Ticket[],
  chooseTicket: TicketChoice,
  returnAddress: ReturnAddress,
  checkPassword: PasswordChecker,
  flow: OidcFlow,
  secondFactor: SecondFactorFlow,
  passkeys: PasskeySignIn,
  forgotLink: ForgotLink,
): Record<'get' | 'post', PageHandler> {
  const withBackends = tickets.filter(({ backends }) => backends);
  const withPage = [
    ...withBackends,
    ...tickets.filter(({ backends, config }) => !backends && (config.authUrl ?? config.oidc)),
  ];

  function ticketOf({ request, fields }: Visit): Ticket | undefined {
    const name = fields.get('ticket');
    if (name !== null) return tickets.find(({ config }) => config.name === name);
    if (request.method === 'POST') return chooseTicket(withBackends, request);
    return chooseTicket(withPage, request, fields.has('url') ? returnAddress(fields.get('url'), request) : undefined);
  }

  const providers = ({ request, fields }: Pick<Visit, 'request' | 'fields'>, { config }: Ticket) =>
    providerButtons(config, returnAddress(fields.get('url'), request), fields.get('prompt') === 'login');

  function form(visit: Visit, ticket: Ticket, problem?: Phrase): { page: Page; headers: string[] } {
    const { request, fields } = visit;
    const csrf = csrfFor(request);
    const user = problem ? (fields.get('username') ?? '') : '';
    const passkey = passkeys.offer(request, ticket);
    // Without an action, the form posts to the page's own address, and the browser keeps the fragment.
    const content = html`${problem && html`<p class="notice" role="alert">${problem}</p>`}
<form method="post">
${csrf.field}
<input type="hidden" name="ticket" value="${ticket.config.name}">
<input type="hidden" name="url" value="${returnAddress(fields.get('url'), request)}">
<label for="username">${t`User name`}</label>
<input id="username" name="username" value="${user}" autocomplete="${passkey.page ? 'username webauthn' : 'username'}" autocapitalize="none" spellcheck="false" required${!user && html` autofocus`}>
<label for="password">${t`Password`}</label>
<input id="password" name="password" type="password" autocomplete="current-password" required${Boolean(user) && html` autofocus`}>
${staySignedInBox(visit, ticket.config)}
<button type="submit">${t`Sign in`}</button>
${passkey.content}
</form>
${forgotLink(ticket, fields.has('url') ? returnAddress(fields.get('url'), request) : undefined)}
${ticket.config.oidc && html`<p class="divider quiet">${t`or`}</p>`}
${providers({ request, fields }, ticket)}
<p class="centred quiet">${t`You are signing in to ${request.host}.`}</p>`;
    return { page: { title: t`Sign in`, content, helpsNavigation: true, ...passkey.page }, headers: csrf.headers };
  }

  function again(visit: Visit, ticket: Ticket, refused: Refusal): Promise<Refusal> {
    // One text for all wrong credentials, so that the page does not show who has an account.
    const problem = REASONS[refused.reason][0] === 401 && !isAboutPasskey(visit) ? WRONG : undefined;
    return withForm({ ...withCauseAndCure(refused, ticket.config), problem }, (text) => form(visit, ticket, text));
  }

  /** Sends a browser that has the ticket's session on to `url=`, unless it has asked to sign in anew. */
  async function goOn({ exchange, request, fields }: Visit, ticket: Ticket): Promise<Reply | undefined> {
    if (!fields.has('url') || fields.has('provider') || fields.get('prompt') === 'login') return undefined;
    const address = returnAddress(fields.get('url'), request);
    const { hostname } = new URL(address);
    const { domain } = ticket.config.cookieOptions;
    // A host that does not receive the cookie could redirect the browser straight back, which would be a loop.
    if (hostname !== request.host && !(domain && isInCookieDomain(hostname, domain))) return undefined;
    const outcome = await ticket.authenticate(request);
    if (outcome.kind === 'rejected') return undefined;
    exchange.user = outcome.identity.user;
    return seeOther(address, [...(outcome.responseHeaders ?? []), ...countRound(address, request)]);
  }

  async function signIn(visit: Visit, ticket: Ticket, backends: BackendChain): Promise<Reply | Refusal> {
    const { request, fields } = visit;
    // Phone keyboards put a space after a completed word.
    const credentials = { user: fields.get('username')?.trim() ?? '', password: fields.get('password') ?? '' };
    const checked = await checkPassword(
      { ...credentials, backends, realm: ticket.config.realm, forgivesSpelling: true, ticket: ticket.config.name },
      request,
    );
    if (checked.kind === 'rejected' && checked.expired)
      return secondFactor.askForNewPassword(visit, ticket, checked.expired);
    if (checked.kind === 'rejected') return { ...checked, kind: 'refuse' };
    // Any existing session is ended to prevent session fixation: someone else may have planted its cookie.
    const signedOut = await ticket.signOut(request);
    return secondFactor.afterPassword(visit, ticket, checked, signedOut, wantsToStay(visit));
  }

  return {
    async get(visit) {
      const { request, fields } = visit;
      const ticket = ticketOf(visit);
      if (ticket === undefined) return noSuchTicket();
      const onward = await goOn(visit, ticket).catch(outageRefusal);
      // If an outage prevents checking the session, the other ways to sign in are still offered.
      if (onward?.kind === 'reply') return onward;
      const provider = chosenProvider(ticket.config, fields);
      if (provider) return flow.begin(visit, ticket, provider);
      if (ticket.config.oidc && !ticket.backends)
        return show({ title: t`Sign in`, content: providers(visit, ticket), helpsNavigation: true });
      if (ticket.config.authUrl)
        return seeOther(externalAddress(ticket.config.authUrl, request, returnAddress(fields.get('url'), request)));
      if (ticket.backends === undefined) return noSuchTicket();
      const { page, headers } = form(visit, ticket);
      return show(page, headers);
    },

    async post(posted) {
      const visit = withQuery(posted);
      const ticket = ticketOf(visit);
      if (ticket?.backends === undefined) return noSuchTicket();
      const answer =
        csrfRefusal(visit) ??
        (await (isAboutPasskey(visit) ? passkeys.post(visit, ticket) : signIn(visit, ticket, ticket.backends)).catch(
          outageRefusal,
        ));
      return answer.kind === 'refuse' ? again(visit, ticket, answer) : answer;
    },
  };
}

const noSuchTicket = (): Refusal =>
  refusal('no-route', "no such ticket has a login page; check the name in ticket=, and that ticket's login");
