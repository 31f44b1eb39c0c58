import type { ResetRequests } from '../../accounts/invitations/reset-requests.ts';
import type { Config } from '../../config/config.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { chooseLanguage } from '../../pages/language.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { withForm } from '../form-refusal.ts';
import { type Methods, show, type Visit } from '../reply.ts';
import { pagePath } from '../second-factor/flow.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import type { TicketChoice } from '../signed-in.ts';

export interface ForgotOptions {
  readonly config: Pick<Config, 'branding'>;
  readonly accounts: { readonly resetRequests: ResetRequests };
  readonly tickets: readonly Ticket[];
  readonly chooseTicket: TicketChoice;
  readonly returnAddress: ReturnAddress;
}

export type ForgotLink = (ticket: Ticket, returnTo: string | undefined) => Content;

/** Makes the login page's link, which is there only where a reset link can be mailed. */
export function forgotLink({ accounts }: Pick<ForgotOptions, 'accounts'>): ForgotLink {
  return (ticket, returnTo) =>
    accounts.resetRequests.mailsResets(ticket.config) &&
    html`<p class="centred quiet"><a href="${pagePath('forgot', ticket, returnTo)}">${t`Forgot your password?`}</a></p>`;
}

const notOffered = (): Refusal =>
  refusal(
    'no-route',
    "reset links need mail, a writable backend in the ticket's login, and its origin or a route's host",
  );

/** `GET` and `POST /_gate/forgot`. No response depends on the user name or repeats it, so it reveals no accounts. */
export function forgotPage({ config, accounts, tickets, chooseTicket, returnAddress }: ForgotOptions): Methods {
  const { resetRequests } = accounts;

  function ticketOf({ request, fields }: Visit): Ticket | undefined {
    const name = fields.get('ticket');
    const candidates = tickets.filter(
      (ticket) => ticket.backends && (name ?? ticket.config.name) === ticket.config.name,
    );
    const ticket = chooseTicket(candidates, request);
    return ticket && resetRequests.mailsResets(ticket.config) ? ticket : undefined;
  }

  const returnToOf = ({ request, fields }: Visit): string | undefined =>
    fields.has('url') ? returnAddress(fields.get('url'), request) : undefined;

  const backLink = (visit: Visit, ticket: Ticket): Html =>
    html`<p class="centred quiet"><a href="${pagePath('login', ticket, returnToOf(visit))}">${t`Back to sign-in`}</a></p>`;

  function form(visit: Visit, ticket: Ticket, problem?: Phrase): { page: Page; headers: string[] } {
    const csrf = csrfFor(visit.request);
    const returnTo = returnToOf(visit);
    const content = html`${problem && html`<p class="notice" role="alert">${problem}</p>`}
<p class="centred">${t`Give your user name, and you will get a link by mail with which to choose a new password.`}</p>
<form method="post">
${csrf.field}
<input type="hidden" name="ticket" value="${ticket.config.name}">
${returnTo && html`<input type="hidden" name="url" value="${returnTo}">`}
<label for="username">${t`User name`}</label>
<input id="username" name="username" autocomplete="username" autocapitalize="none" spellcheck="false" required autofocus>
<button type="submit">${t`Send the link`}</button>
</form>
${backLink(visit, ticket)}`;
    return { page: { title: t`Forgot your password?`, content }, headers: csrf.headers };
  }

  async function ask(visit: Visit, ticket: Ticket): Promise<Refusal | undefined> {
    const { request, fields } = visit;
    const wait = await resetRequests.request(
      {
        ticket: ticket.config,
        typed: fields.get('username')?.trim() ?? '',
        arrival: { host: request.host, port: request.port },
        language: chooseLanguage(request.headers['accept-language'], config.branding.language),
        returnTo: returnToOf(visit),
      },
      { type: 'visitor', address: request.address },
    );
    if (wait === 0) return undefined;
    return { ...refusal('resets-throttled'), headers: ['Retry-After', String(Math.ceil(wait / 1000))] };
  }

  return {
    async get(visit) {
      const ticket = ticketOf(visit);
      if (ticket === undefined) return notOffered();
      const { page, headers } = form(visit, ticket);
      return show(page, headers);
    },

    async post(posted) {
      const visit = withQuery(posted);
      const ticket = ticketOf(visit);
      if (ticket === undefined) return notOffered();
      const refused = csrfRefusal(visit) ?? (await ask(visit, ticket));
      if (refused) return withForm(refused, (problem) => form(visit, ticket, problem));
      const content = html`<p class="notice" role="status">${t`If this account exists and has an e-mail address, a link is on its way there. It works for an hour.`}</p>
<p class="centred quiet">${t`If no mail arrives, look among your spam, or ask whoever runs this site.`}</p>
${backLink(visit, ticket)}`;
      return show({ title: t`Check your mail`, content });
    },
  };
}
