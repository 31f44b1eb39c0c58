import type { Accounts } from '../../accounts/accounts.ts';
import { actorOf } from '../../accounts/events/actor.ts';
import type { NameRefused } from '../../accounts/invitations/first-admin.ts';
import type { PasswordChanged, PasswordRefused } from '../../accounts/passwords.ts';
import type { AccountName } from '../../accounts/people/person.ts';
import { cleanName } from '../../backends/lines.ts';
import type { TicketConfig } from '../../config/auth-config.ts';
import type { Config } from '../../config/config.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, reasonText, refusal } from '../../reasons.ts';
import type { Throttle } from '../../schemes/throttle.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { mismatchRefusal } from '../account/password-form.ts';
import { csrfRefusal } from '../csrf.ts';
import { type FormRefusal, outageRefusal, withForm } from '../form-refusal.ts';
import { type Methods, type PageHandler, type Reply, show, type Visit } from '../reply.ts';
import type { SecondFactorFlow } from '../second-factor/flow.ts';
import { landingPath } from './landing.ts';
import { firstAdminForm, passwordForm, secretPage } from './welcome-forms.ts';

export interface WelcomeOptions {
  readonly config: Pick<Config, 'routes'>;
  readonly accounts: Pick<Accounts, 'invitations' | 'firstAdmin' | 'passwords'>;
  readonly tickets: readonly Ticket[];
  readonly throttle: Throttle;
}

/** The form that a working link leads to. */
interface LinkForm {
  render(problem?: Phrase): { page: Page; headers: string[] };
  submit(): Promise<Reply | FormRefusal>;
}

/** Someone who has just chosen a password. */
interface Welcomed {
  readonly who: AccountName;
  readonly ticket: TicketConfig;
  readonly returnTo?: string;
}

type Outcome = PasswordChanged | PasswordRefused | NameRefused | string;

function deadLink(detail: string): Refusal {
  const content = html`<p class="centred">${reasonText('link-unknown')}</p>
<p class="centred quiet">${t`If you have set your password, sign in with it. Otherwise ask for a new link.`}</p>
<p><a class="button" href="/_gate/login">${t`Sign in`}</a></p>`;
  return { ...refusal('link-unknown', detail), page: secretPage(t`This link no longer works`, content) };
}

function linkOutage(error: unknown): Refusal {
  const content = html`<p role="alert">${t`The link cannot be used at the moment. Open it again shortly.`}</p>`;
  return { ...outageRefusal(error), page: secretPage(t`Not available at the moment`, content) };
}

/** `GET` and `POST /_gate/welcome`, where an invitation, a reset link or the link for the first admin leads. */
export function welcomePage({ config, accounts, tickets, throttle }: WelcomeOptions, flow: SecondFactorFlow): Methods {
  const { invitations, firstAdmin, passwords } = accounts;

  /** Signs the person in as the login form would. Returns undefined if the new password is not accepted now. */
  async function signIn(
    visit: Visit,
    { who, ticket: wanted, returnTo }: Welcomed,
  ): Promise<Reply | Refusal | undefined> {
    const { request } = visit;
    const { backend, realm } = who.source;
    const ticket = tickets.find(({ config }) => config.name === wanted.name);
    await throttle.forgive(request.address, who.user);
    const verdict = await backend?.verify(who.user, visit.fields.get('password') ?? '', realm);
    if (ticket === undefined || backend === undefined || verdict?.kind !== 'accepted') return undefined;
    const { account } = verdict;
    const url = returnTo ?? landingPath(config.routes, ticket.config, request.host, account);
    const signedOut = await ticket.signOut(request);
    // If the browser had a session, it may have been someone else's. `prompt=login` clears that
    // user's pages from the cache.
    const fields = new URLSearchParams({ url, ...(signedOut.length > 0 && { prompt: 'login' }) });
    return flow.afterPassword({ ...visit, fields }, ticket, { backend, account }, signedOut);
  }

  /** Answers a submitted form. A string `outcome` is the reason, for the log, why the link no longer works. */
  async function conclude(visit: Visit, outcome: Outcome, welcomed: Welcomed): Promise<Reply | FormRefusal> {
    if (typeof outcome === 'string') return deadLink(outcome);
    if (outcome.kind === 'refused') return { ...refusal(outcome.reason, outcome.detail), problem: outcome.hint };
    visit.exchange.user = welcomed.who.user;
    // The link is already used up and the password is set. So an outage during the sign-in must not
    // be shown as a failure.
    const onward = await signIn(visit, welcomed).catch(linkOutage);
    if (onward?.kind === 'reply') return onward;
    const login = `/_gate/login?ticket=${encodeURIComponent(welcomed.ticket.name)}`;
    return show(secretPage(t`Your password is set`, html`<p><a class="button" href="${login}">${t`Sign in`}</a></p>`));
  }

  async function formFor(visit: Visit, token: string): Promise<LinkForm | string> {
    const { exchange, request, fields } = visit;
    const change = { password: fields.get('password') ?? '', host: request.host };
    const actorFor = ({ user, source }: AccountName) => actorOf(request, { user, source: source.label });
    const vacancy = await firstAdmin.open(token);
    if (typeof vacancy === 'string') return vacancy;
    if (vacancy) {
      const who = { source: vacancy.source, user: cleanName(fields.get('username') ?? '') };
      return {
        render: (problem) => firstAdminForm(visit, token, passwords.minLength, problem),
        submit: async () =>
          conclude(visit, await firstAdmin.redeem(token, vacancy, who.user, change, actorFor(who)), {
            who,
            ticket: vacancy.ticket,
          }),
      };
    }
    const open = await invitations.open(token);
    if (typeof open === 'string') return open;
    const { who, ticket, link } = open;
    exchange.user = link.user;
    return {
      render: (problem) => passwordForm(visit, token, open, passwords.minLength, problem),
      submit: async () =>
        conclude(visit, await invitations.redeem(token, open, change, actorFor(who)), {
          who,
          ticket,
          returnTo: link.returnTo,
        }),
    };
  }

  const withLink =
    (page: (visit: Visit, form: LinkForm) => Promise<Reply | Refusal>): PageHandler =>
    (visit) => {
      const token = visit.fields.get('token') ?? new URLSearchParams(visit.request.target.search).get('token') ?? '';
      return formFor(visit, token)
        .then((form) => (typeof form === 'string' ? deadLink(form) : page(visit, form)))
        .catch(linkOutage);
    };

  return {
    get: withLink(async (_visit, form) => {
      const { page, headers } = form.render();
      return show(page, headers);
    }),
    post: withLink(async (visit, form) => {
      const answer: Reply | FormRefusal = csrfRefusal(visit) ?? mismatchRefusal(visit) ?? (await form.submit());
      if (answer.kind === 'reply' || answer.page) return answer;
      return withForm(answer, form.render);
    }),
    foreign: secretPage(t`Choose a new password`, html`<p role="alert">${reasonText('cross-site')}</p>`),
  };
}
