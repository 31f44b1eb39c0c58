import type { Accounts } from '../../accounts/accounts.ts';
import { actorOf } from '../../accounts/events/actor.ts';
import type { OpenLink } from '../../accounts/invitations/invitations.ts';
import type { Config } from '../../config/config.ts';
import { OutageError } from '../../errors.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, reasonText, refusal } from '../../reasons.ts';
import type { Throttle } from '../../schemes/throttle.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import { mismatchRefusal, newPasswordFields, ownerField } from '../account/password-form.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { type Methods, type PageHandler, type Reply, show, type Visit } from '../reply.ts';
import { alertOf, type FormRefusal, withForm } from '../second-factor/code-form.ts';
import type { SecondFactorFlow } from '../second-factor/flow.ts';
import { userName } from '../user-name.ts';
import { landingPath } from './landing.ts';

export interface WelcomeOptions {
  readonly config: Pick<Config, 'routes'>;
  readonly accounts: Pick<Accounts, 'invitations' | 'passwords'>;
  readonly tickets: readonly Ticket[];
  readonly throttle: Throttle;
}

type LinkPage = (visit: Visit, token: string, open: OpenLink) => Promise<Reply | Refusal>;

/** Every answer at this address is one of these, so that neither a Referer nor an operator's error page sees the token. */
const secretPage = (title: Phrase, content: Page['content']): Page => ({ title, content, hasSecretAddress: true });

function form({ request }: Visit, token: string, { link }: OpenLink, minLength: number, problem?: Phrase) {
  const csrf = csrfFor(request);
  const isNew = link.purpose === 'invitation';
  const name = userName(link.user);
  const content = html`${alertOf(problem)}
<p>${isNew ? t`Your user name is ${name}. Choose a password for it.` : t`Choose a new password for ${name}. You will be signed out everywhere else.`}</p>
<form method="post" action="/_gate/welcome">${csrf.field}${ownerField(link.user)}
<input type="hidden" name="token" value="${token}">
${newPasswordFields(minLength)}
<button type="submit">${t`Set password and sign in`}</button>
</form>`;
  return { page: secretPage(isNew ? t`Welcome` : t`Choose a new password`, content), headers: csrf.headers };
}

function deadLink(detail: string): Refusal {
  const content = html`<p class="centred">${reasonText('link-unknown')}</p>
<p class="centred quiet">${t`If you have set your password, sign in with it. Otherwise ask for a new link.`}</p>
<p><a class="button" href="/_gate/login">${t`Sign in`}</a></p>`;
  return { ...refusal('link-unknown', detail), page: secretPage(t`This link no longer works`, content) };
}

function outageRefusal(error: unknown): Refusal {
  if (!(error instanceof OutageError)) throw error;
  const content = html`<p role="alert">${t`The link cannot be used at the moment. Open it again shortly.`}</p>`;
  return { ...refusal(error.code, error.message), page: secretPage(t`Not available at the moment`, content) };
}

/** `GET` and `POST /_gate/welcome`, where an invitation or a reset link leads. */
export function welcomePage({ config, accounts, tickets, throttle }: WelcomeOptions, flow: SecondFactorFlow): Methods {
  const { invitations, passwords } = accounts;

  async function withLink(visit: Visit, page: LinkPage): Promise<Reply | Refusal> {
    const { exchange, request, fields } = visit;
    const token = fields.get('token') ?? new URLSearchParams(request.target.search).get('token') ?? '';
    const open = await invitations.open(token);
    if (typeof open === 'string') return deadLink(open);
    exchange.user = open.link.user;
    return page(visit, token, open);
  }

  /** As after the login form. Undefined if the new password opens nothing now. */
  async function signIn(visit: Visit, { link, who }: OpenLink, password: string): Promise<Reply | Refusal | undefined> {
    const { request } = visit;
    const { backend, realm } = who.source;
    const ticket = tickets.find(({ config }) => config.name === link.ticket);
    await throttle.forgive(request.address, who.user);
    const verdict = await backend?.verify(who.user, password, realm);
    if (ticket === undefined || backend === undefined || verdict?.kind !== 'accepted') return undefined;
    const { account } = verdict;
    const url = link.returnTo ?? landingPath(config.routes, ticket.config, request.host, account);
    const signedOut = await ticket.signOut(request);
    // The browser may have been someone else's, whose pages must leave its cache.
    const fields = new URLSearchParams({ url, ...(signedOut.length > 0 && { prompt: 'login' }) });
    return flow.afterPassword({ ...visit, fields }, ticket, { backend, account }, signedOut);
  }

  async function setPassword(visit: Visit, token: string, open: OpenLink): Promise<Reply | FormRefusal> {
    const { request, fields } = visit;
    const password = fields.get('password') ?? '';
    const actor = actorOf(request, { user: open.who.user, source: open.who.source.label });
    const outcome = await invitations.redeem(token, open, { password, host: request.host }, actor);
    if (typeof outcome === 'string') return deadLink(outcome);
    if (outcome.kind === 'refused') return { ...refusal(outcome.reason, outcome.detail), problem: outcome.hint };
    // The link is used up by now, so no outage may make its holder think that the password was not set.
    const onward = await signIn(visit, open, password).catch(outageRefusal);
    if (onward?.kind === 'reply') return onward;
    const login = `/_gate/login?ticket=${encodeURIComponent(open.link.ticket)}`;
    return show(secretPage(t`Your password is set`, html`<p><a class="button" href="${login}">${t`Sign in`}</a></p>`));
  }

  const guarded =
    (page: LinkPage): PageHandler =>
    (visit) =>
      withLink(visit, page).catch(outageRefusal);

  return {
    get: guarded(async (visit, token, open) => {
      const { page, headers } = form(visit, token, open, passwords.minLength);
      return show(page, headers);
    }),
    post: guarded(async (visit, token, open) => {
      const answer: Reply | FormRefusal =
        csrfRefusal(visit) ?? mismatchRefusal(visit) ?? (await setPassword(visit, token, open));
      if (answer.kind === 'reply' || answer.page) return answer;
      return withForm(answer, async (problem) => form(visit, token, open, passwords.minLength, problem));
    }),
    foreign: secretPage(t`Choose a new password`, html`<p role="alert">${reasonText('cross-site')}</p>`),
  };
}
