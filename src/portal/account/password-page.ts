import type { Accounts } from '../../accounts/accounts.ts';
import { type Actor, actorOf } from '../../accounts/events/actor.ts';
import { hasWritablePasswords, type OwnChange, type PasswordRefused } from '../../accounts/passwords.ts';
import { type Content, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { PasswordChecker } from '../../schemes/password-check.ts';
import type { Throttle } from '../../schemes/throttle.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { alertOf, type FormRefusal, outageRefusal, withForm } from '../form-refusal.ts';
import { type PageHandler, type Reply, seeOther, show, type Visit } from '../reply.ts';
import { wayBack } from '../second-factor/code-form.ts';
import { type Claimant, pagePath, type SecondFactorFlow } from '../second-factor/flow.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { userName } from '../user-name.ts';
import { mismatchRefusal, newPasswordFields, ownerField } from './password-form.ts';

const PAGE = 'account/password';
const WRONG = t`The present password is wrong.`;

export interface PasswordPageOptions {
  readonly accounts: Pick<Accounts, 'events' | 'factors' | 'passwords'>;
  readonly checkPassword: PasswordChecker;
  readonly throttle: Throttle;
}

const withPassword = (sessions: readonly SignedIn[]): SignedIn | undefined =>
  sessions.find(({ source }) => hasWritablePasswords(source));

/** The section of the account page that links to this page. It is shown only if the user's password can be changed. */
export const passwordSection = (sessions: readonly SignedIn[]): Content =>
  withPassword(sessions) &&
  html`<h2 id="password">${t`Password`}</h2>
<div class="items"><div><a href="/_gate/${PAGE}">${t`Change your password`}</a></div></div>`;

/** `GET` and `POST /_gate/account/password`: for someone with a session, or whose sign-in waits for a new password. */
export function passwordPage(
  { accounts, checkPassword, throttle }: PasswordPageOptions,
  flow: SecondFactorFlow,
  signedIn: (page: SessionPage) => PageHandler,
): PageHandler {
  async function form(visit: Visit, who: Claimant, problem?: FormRefusal['problem']) {
    const csrf = csrfFor(visit.request);
    const { user } = who.claims;
    const purpose = who.session
      ? t`Choose a new password for ${userName(user)}. You stay signed in here, and are signed out everywhere else.`
      : t`The password of ${userName(user)} has expired, or must be changed. Choose a new one to go on.`;
    const content = html`${alertOf(problem)}
<p>${purpose}</p>
<form method="post">${csrf.field}${wayBack(visit, who)}${ownerField(user)}
<label for="current">${t`Present password`}</label>
<input id="current" name="current" type="password" autocomplete="current-password" required autofocus>
${newPasswordFields(accounts.passwords.minLength)}
<button type="submit">${t`Change password`}</button>
</form>
${who.session && html`<p><a href="/_gate/account">${t`Back to your account`}</a></p>`}`;
    return { page: { title: t`Change your password`, content, helpsNavigation: true }, headers: csrf.headers };
  }

  /** The current password is checked first, because only someone who knows it may mark a session to survive the change. */
  async function changeOwn(visit: Visit, who: Claimant, held: readonly SignedIn[]): Promise<Reply | FormRefusal> {
    const { backends, config } = who.ticket;
    const { user } = who.claims;
    const attempt = { user, password: visit.fields.get('current') ?? '', realm: config.realm, ticket: config.name };
    const checked = backends && (await checkPassword({ ...attempt, backends }, visit.request));
    const holding = checked?.kind === 'rejected' ? checked.expired : checked;
    if (checked?.kind === 'rejected' && holding === undefined)
      return { ...checked, kind: 'refuse', problem: checked.reason === 'throttled' ? undefined : WRONG };
    if (holding?.backend !== who.source.backend || holding?.account.user !== user)
      return { ...refusal('wrong-password'), problem: WRONG };
    const keep = held.filter(({ source, claims }) => source === who.source && claims.user === user);
    const ids = keep.map(({ claims }) => claims.id);
    const outcome = await accounts.passwords.change(who, changeOf(visit, ids), personOf(visit, who));
    if (outcome.kind === 'refused') return formRefusal(outcome);
    const content = html`<p>${t`Use the new password from now on. Your other sessions have ended. Your second factors and API tokens stay as they are.`}</p>
<p><a href="/_gate/account" class="button" data-onward>${t`Back to your account`}</a></p>`;
    return show({ title: t`Your password is changed`, content, helpsNavigation: true });
  }

  /**
   * There is no separate password check, because the change includes one. A second check would use up another of the
   * directory's grace logins.
   */
  async function changeExpired(visit: Visit, who: Claimant): Promise<Reply | FormRefusal> {
    const { user } = who.claims;
    const change = changeOf(visit, []);
    const outcome = await throttle.guard(
      { address: visit.request.address, user, password: change.current },
      async () => {
        const result = await accounts.passwords.change(who, change, personOf(visit, who));
        const wrong = result.kind === 'refused' && result.reason === 'wrong-password';
        const failure = { actor: actorOf(visit.request), means: 'password', ticket: who.ticket.config.name } as const;
        if (wrong) accounts.events.recordWrongPassword({ source: who.source, user }, failure);
        return { result, wrong, user };
      },
    );
    if (outcome.kind === 'rejected') return { ...outcome, kind: 'refuse' };
    return outcome.kind === 'refused' ? formRefusal(outcome) : flow.afterNewPassword(visit, who, outcome.account);
  }

  async function answer(visit: Visit, who: Claimant, held: readonly SignedIn[]): Promise<Reply | Refusal> {
    const { exchange, request } = visit;
    exchange.user = who.claims.user;
    if (!hasWritablePasswords(who.source)) return notHere();
    // A user who has enrolled a second factor must prove it before changing the password.
    const factors = who.session?.identity.factors ?? who.claims.factors;
    if (factors !== 2 && (await accounts.factors.list(who)).length > 0) {
      const { ticket, session } = who;
      return seeOther(
        session
          ? pagePath('second-factor', ticket, pagePath(PAGE, ticket))
          : flow.stepPath('second-factor', visit, ticket),
      );
    }
    if (request.method !== 'POST') {
      const { page, headers } = await form(visit, who);
      return show(page, headers);
    }
    const outcome =
      csrfRefusal(visit) ??
      mismatchRefusal(visit) ??
      (await (who.session ? changeOwn(visit, who, held) : changeExpired(visit, who)).catch(changeOutage));
    return outcome.kind === 'reply' ? outcome : withForm(outcome, (problem) => form(visit, who, problem));
  }

  const withSession = signedIn((visit, held) => {
    const session = (visit.fields.has('ticket') ? flow.sessionFor(visit, held) : withPassword(held)) ?? held[0];
    return answer(visit, { ...session, session }, held);
  });

  return async (sent) => {
    const visit = withQuery(sent);
    const owing = await flow.whoOwesPassword(visit);
    return owing ? answer(visit, owing, []) : withSession(visit);
  };
}

function changeOf({ request, fields }: Visit, keep: readonly string[]): OwnChange {
  return { current: fields.get('current') ?? '', password: fields.get('password') ?? '', host: request.host, keep };
}

const personOf = ({ request }: Visit, { claims, source }: Claimant): Actor =>
  actorOf(request, { user: claims.user, source: source.label });

const formRefusal = ({ reason, detail, hint }: PasswordRefused): FormRefusal => ({
  ...refusal(reason, detail),
  problem: reason === 'wrong-password' ? WRONG : hint,
});

function changeOutage(error: unknown): FormRefusal {
  const problem = t`Passwords cannot be changed at the moment. Try again shortly. If your present password is then refused, the new one is in force.`;
  return { ...outageRefusal(error), problem };
}

const notHere = (): Refusal => ({
  ...refusal('forbidden', "this account's password is not the gateway's to change; for a backend, set writable: true"),
  page: {
    title: t`Change your password`,
    content: html`<p>${t`Your password cannot be changed here. Ask whoever runs this site.`}</p>
<p><a href="/_gate/account">${t`Back to your account`}</a></p>`,
  },
});
