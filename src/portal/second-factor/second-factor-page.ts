import type { Events } from '../../accounts/events/events.ts';
import type { Factors } from '../../accounts/factors/factors.ts';
import type { Factor } from '../../accounts/factors/record.ts';
import type { Sessions } from '../../accounts/sessions.ts';
import { html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { alertOf, withForm } from '../form-refusal.ts';
import { isAboutPasskey } from '../passkeys/ceremony.ts';
import type { PasskeyStep } from '../passkeys/second-step.ts';
import { type PageHandler, type Reply, seeOther, show, type Visit } from '../reply.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import { packAddress } from '../sign-in/packed-address.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import { userName } from '../user-name.ts';
import { codeField, codeRefusal, wayBack } from './code-form.ts';
import { type Claimant, pagePath, type SecondFactorFlow } from './flow.ts';
import type { RecentProof } from './recent-proof.ts';

export interface FactorPageOptions {
  readonly flow: SecondFactorFlow;
  readonly recentProof: RecentProof;
  readonly factors: Factors;
  readonly sessions: Sessions;
  readonly events: Events;
  readonly returnAddress: ReturnAddress;
  readonly passkeys: PasskeyStep;
}

/** `GET` and `POST /_gate/second-factor`: asks someone who has enrolled for a factor, and leads anyone else to enrol. */
export function secondFactorPage(options: FactorPageOptions): Record<'get' | 'post', PageHandler> {
  const { flow, factors, returnAddress, passkeys } = options;

  async function form(visit: Visit, claimant: Claimant, own: readonly Factor[], problem?: Phrase) {
    const csrf = csrfFor(visit.request);
    const passkey = passkeys.offer(visit, claimant, own, csrf.field);
    // Without an action, the form posts to the page's own address, and the browser keeps the fragment.
    const content = html`${alertOf(problem)}
<p>${t`Show that you are ${userName(claimant.claims.user)}.`}</p>
${passkey.content}
<form method="post">${csrf.field}${wayBack(visit, claimant)}
${codeField(own, true)}
<button type="submit">${t`Verify`}</button>
</form>
<p class="quiet">${t`If you have lost your second factor and your recovery codes, ask whoever runs this site to reset them.`} <a href="${claimant.session ? '/_gate/logout' : `${loginPath(visit)}&prompt=login`}">${t`Use another account`}</a></p>`;
    return {
      page: { title: t`Second factor`, helpsNavigation: true, ...passkey.page, content },
      headers: csrf.headers,
    };
  }

  function loginPath({ request, fields }: Visit): string {
    const ticket = fields.has('ticket') ? `ticket=${encodeURIComponent(fields.get('ticket') ?? '')}&` : '';
    return `/_gate/login?${ticket}url=${packAddress(returnAddress(fields.get('url'), request))}`;
  }

  /** Redirects a user whose session already has two factors, or who has not enrolled a factor to ask for. */
  function elsewhere(visit: Visit, { session, ticket }: Claimant, own: readonly Factor[]): Reply | undefined {
    const address = returnAddress(visit.fields.get('url'), visit.request);
    if (session?.identity.factors === 2) return seeOther(address);
    if (own.length > 0) return undefined;
    return seeOther(session ? pagePath('account/totp', ticket, address) : loginPath(visit));
  }

  function forClaimant(page: (visit: Visit, claimant: Claimant, own: readonly Factor[]) => ReturnType<PageHandler>) {
    return async (sent: Visit) => {
      const visit = withQuery(sent);
      const claimant = await flow.claimantOf(visit);
      if (claimant === undefined) return seeOther(loginPath(visit));
      visit.exchange.user = claimant.claims.user;
      const own = await factors.list(claimant);
      const answer = elsewhere(visit, claimant, own) ?? (await page(visit, claimant, own));
      // If this request exchanged a hand-off for a session, that cookie comes first, so that a newer one replaces it.
      return { ...answer, headers: [...(claimant.session?.responseHeaders ?? []), ...(answer.headers ?? [])] };
    };
  }

  return {
    get: forClaimant(async (visit, claimant, own) => {
      const { page, headers } = await form(visit, claimant, own);
      return show(page, headers);
    }),
    post: forClaimant(async (visit, claimant, own) => {
      const outcome =
        csrfRefusal(visit) ??
        (await (isAboutPasskey(visit)
          ? passkeys.post(visit, claimant, 'second-step')
          : codeRefusal(options, visit, claimant)));
      if (outcome === undefined || outcome.kind === 'proved') {
        // Stepping up without the password keeps the old `provedAt`. Otherwise it would bypass /_gate/confirm, which
        // asks for the password too.
        const lacksPassword = claimant.source.backend !== undefined && !outcome?.isEnoughAlone;
        const provedAt = lacksPassword ? claimant.session?.identity.provedAt : undefined;
        return flow.finish(visit, claimant, { factors: 2, provedAt });
      }
      return outcome.kind === 'reply' ? outcome : withForm(outcome, (problem) => form(visit, claimant, own, problem));
    }),
  };
}
