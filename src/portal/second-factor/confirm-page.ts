import type { Factor } from '../../accounts/factors/record.ts';
import { html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { refusal } from '../../reasons.ts';
import type { PasswordChecker } from '../../schemes/password-check.ts';
import { ownerField } from '../account/password-form.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { alertOf, type FormRefusal, withForm } from '../form-refusal.ts';
import { isAboutPasskey } from '../passkeys/ceremony.ts';
import { type Reply, show, type Visit } from '../reply.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { userName } from '../user-name.ts';
import { codeField, codeRefusal, wayBack } from './code-form.ts';
import { pagePath } from './flow.ts';
import type { FactorPageOptions } from './second-factor-page.ts';

/**
 * `GET` and `POST /_gate/confirm`. It asks for the password and for a second factor, as far as the account has them at
 * the gateway. A user who has neither signs in again at their provider or external page.
 */
export function confirmPage(
  { flow, factors, events, returnAddress, passkeys }: FactorPageOptions,
  checkPassword: PasswordChecker,
): Record<'get' | 'post', SessionPage> {
  async function form(visit: Visit, session: SignedIn, own: readonly Factor[], problem?: Phrase) {
    const { request, fields } = visit;
    const csrf = csrfFor(request);
    const passkey = passkeys.offer(visit, { ...session, session }, own, csrf.field);
    const hasPassword = session.source.backend !== undefined;
    const password = html`${ownerField(session.identity.user)}
<label for="password">${t`Password`}</label>
<input id="password" name="password" type="password" autocomplete="current-password" data-passkey-field required autofocus>`;
    const questions = html`${passkey.content}
<form method="post">${csrf.field}${wayBack(visit, session)}
${hasPassword && password}
${own.length > 0 && codeField(own, !hasPassword)}
<button type="submit">${t`Confirm`}</button>
</form>`;
    const provider = session.source.oidc ? `&provider=${encodeURIComponent(session.source.realm)}` : '';
    const login = pagePath('login', session.ticket, returnAddress(fields.get('url'), request));
    const signInAgain = html`<p><a href="${login}&amp;prompt=login${provider}" class="button">${t`Sign in again`}</a></p>`;
    const content = html`${alertOf(problem)}
<p>${t`Before this change, show once more that you are ${userName(session.identity.user)}.`}</p>
${hasPassword || own.length > 0 ? questions : signInAgain}
<p><a href="/_gate/account">${t`Back to your account`}</a></p>`;
    const page = { title: t`Confirm that it is you`, helpsNavigation: true, ...passkey.page, content };
    return { page, headers: csrf.headers };
  }

  async function passwordRefusal({ request, fields }: Visit, session: SignedIn): Promise<FormRefusal | undefined> {
    const { backends, config } = session.ticket;
    const { user } = session.identity;
    const wrong = { ...refusal('wrong-password'), user, problem: t`Wrong password.` };
    if (backends === undefined) return wrong;
    const password = fields.get('password') ?? '';
    const checked = await checkPassword(
      { user, password, backends, realm: config.realm, ticket: config.name },
      request,
    );
    if (checked.kind === 'rejected')
      return { ...checked, kind: 'refuse', problem: checked.reason === 'throttled' ? undefined : wrong.problem };
    return checked.backend === session.source.backend && checked.account.user === user ? undefined : wrong;
  }

  /** The password comes first, so that a mistake in it does not use up the code. */
  async function proofRefusal(visit: Visit, session: SignedIn, isEnrolled: boolean): Promise<FormRefusal | undefined> {
    const hasPassword = session.source.backend !== undefined;
    if (!hasPassword && !isEnrolled)
      return { ...refusal('bad-form', 'this account has no password and no factor here'), problem: t`Sign in again.` };
    const refused = hasPassword ? await passwordRefusal(visit, session) : undefined;
    return refused ?? (isEnrolled ? codeRefusal({ factors, events }, visit, session) : undefined);
  }

  /** A passkey with user verification is enough by itself. Any other passkey replaces only the code, not the password. */
  async function passkeyOutcome(visit: Visit, session: SignedIn): Promise<Reply | FormRefusal | undefined> {
    const outcome = await passkeys.post(visit, { ...session, session }, 'confirm');
    if (outcome.kind !== 'proved') return outcome;
    if (outcome.isEnoughAlone || session.source.backend === undefined) return undefined;
    if (visit.fields.get('password')) return passwordRefusal(visit, session);
    return {
      ...refusal('passkey-second-step-only', 'the passkey asked for no PIN or fingerprint; fill in the password too'),
      user: session.identity.user,
      problem: t`This passkey has no PIN. Fill in your password, and then use the passkey again.`,
    };
  }

  function withAddress(sent: Visit): Visit {
    const visit = withQuery(sent);
    if (!visit.fields.has('url')) visit.fields.set('url', '/_gate/account');
    return visit;
  }

  return {
    async get(sent, sessions) {
      const session = flow.sessionFor(sent, sessions) ?? sessions[0];
      const { page, headers } = await form(withAddress(sent), session, await factors.list(session));
      return show(page, headers);
    },

    async post(sent, sessions) {
      const visit = withAddress(sent);
      const session = flow.sessionFor(withQuery(sent), sessions) ?? sessions[0];
      const own = await factors.list(session);
      const outcome =
        csrfRefusal(visit) ??
        (await (isAboutPasskey(visit) ? passkeyOutcome(visit, session) : proofRefusal(visit, session, own.length > 0)));
      if (outcome === undefined)
        return flow.finish(visit, { ...session, session }, { factors: own.length > 0 ? 2 : 1 });
      return outcome.kind === 'reply' ? outcome : withForm(outcome, (problem) => form(visit, session, own, problem));
    },
  };
}
