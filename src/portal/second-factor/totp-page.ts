import type { Branding } from '../../pages/branding.ts';
import { html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { refusal } from '../../reasons.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { alertOf, withForm } from '../form-refusal.ts';
import { ownEvent } from '../own-event.ts';
import { seeOther, show, type Visit } from '../reply.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { showAdded } from './changed-page.ts';
import { wayBack } from './code-form.ts';
import type { FactorPageOptions } from './second-factor-page.ts';

const PROBLEMS = {
  wrong: t`Wrong code. Check that the app has this key, and that the phone's clock is right.`,
  duplicate: t`This app is set up already.`,
  'too-many': t`This account has as many second factors as it may. Remove one first.`,
};

/** The otpauth URL contains the issuer twice. A longer issuer would make the QR code too dense for a phone's camera. */
const MAX_ISSUER = 200;

const issuerOf = ({ title }: Branding, host: string): string =>
  title !== undefined && encodeURIComponent(title).length <= MAX_ISSUER ? title : host;

/** `GET` and `POST /_gate/account/totp`: sets up an authenticator app. */
export function totpPage(options: FactorPageOptions, branding: Branding): Record<'get' | 'post', SessionPage> {
  const { flow, recentProof, factors, events } = options;

  async function form(visit: Visit, session: SignedIn, problem?: Phrase) {
    const { request, fields } = visit;
    const [{ addressOf }, { renderSVG }] = [await import('../../accounts/factors/totp.ts'), await import('uqr')];
    const secret = await factors.offeredSecret(session.claims.id);
    const address = addressOf(secret, issuerOf(branding, request.host), session.identity.user);
    const image = Buffer.from(renderSVG(address, { border: 4, pixelSize: 1 })).toString('base64');
    const own = await factors.list(session);
    const csrf = csrfFor(request);
    const link = html`<a href="${address}">${t`open it in an app on this device`}</a>`;
    const content = html`${alertOf(problem)}
${own.length === 0 && fields.has('url') && html`<p>${t`This address needs a second factor, and your account has none yet.`}</p>`}
${own.some(({ kind }) => kind === 'totp') && html`<p>${t`This replaces the app that you have set up before.`}</p>`}
<p>${t`Scan this with an authenticator app, or ${link}.`}</p>
<p><img src="data:image/svg+xml;base64,${image}" alt="${t`QR image of the key`}" width="216" height="216"></p>
<p>${t`Or type this key into the app:`}</p>
<p><code id="totp-key" data-copy>${secret}</code></p>
<form method="post">${csrf.field}${wayBack(visit, session)}
<label for="code">${t`Code from the app`}</label>
<input id="code" name="code" inputmode="numeric" maxlength="20" autocomplete="one-time-code" required>
<button type="submit">${t`Turn on`}</button>
</form>
<p><a href="${flow.pathOf('account/passkeys', visit, session)}">${t`Use a passkey instead`}</a></p>`;
    return { page: { title: t`Set up an authenticator app`, content, helpsNavigation: true }, headers: csrf.headers };
  }

  function whenFresh(page: (visit: Visit, session: SignedIn) => ReturnType<SessionPage>): SessionPage {
    return async (sent, sessions) => {
      const visit = withQuery(sent);
      const session = flow.sessionFor(visit, sessions) ?? sessions[0];
      await factors.assertMayEnrol(session);
      return (
        (await recentProof.confirmFirst(session, flow.pathOf('account/totp', visit, session))) ?? page(visit, session)
      );
    };
  }

  return {
    get: whenFresh(async (visit, session) => {
      const { page, headers } = await form(visit, session);
      return show(page, headers);
    }),

    post: whenFresh(async (visit, session) => {
      const again = (problem: Phrase) => form(visit, session, problem);
      const forged = csrfRefusal(visit);
      if (forged) return withForm(forged, again);
      const secret = await factors.offeredSecret(session.claims.id);
      const outcome = await factors.addApp(session, secret, visit.fields.get('code') ?? '');
      if (outcome.kind === 'added') {
        events.record(ownEvent('factor-added', visit, session, { means: 'app' }));
        return showAdded(options, visit, session, { ...outcome, title: t`Your authenticator app is set up` });
      }
      // Someone has enrolled this account in another session meanwhile.
      if (outcome.kind === 'weak-session') return seeOther(flow.pathOf('second-factor', visit, session));
      return withForm({ ...refusal('bad-form', `enrolment: ${outcome.kind}`), problem: PROBLEMS[outcome.kind] }, again);
    }),
  };
}
