import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { timeOf } from '../../pages/time.ts';
import { endOwnSessions } from '../account/end-sessions.ts';
import { csrfRefusal } from '../csrf.ts';
import { ownEvent } from '../own-event.ts';
import { seeOther } from '../reply.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { showChanged } from './changed-page.ts';
import { describeFactor } from './means.ts';
import type { FactorPageOptions } from './second-factor-page.ts';

const SECTION = '/_gate/account#second-factor';

/** The part of the account page that is about second factors. */
export async function factorSection({ factors }: FactorPageOptions, session: SignedIn, csrf: Html): Promise<Html> {
  const own = await factors.list(session);
  const app = own.find(({ kind }) => kind === 'totp');
  const passkeys = own.length - (app ? 1 : 0);
  const left = own.length > 0 ? await factors.recoveryCodesLeft(session) : undefined;
  const appItem = app
    ? html`<div><div id="app">${t`Authenticator app`}
<div class="quiet">${app.lastUsed ? t`Set up ${timeOf(app.created)}, last used ${timeOf(app.lastUsed)}.` : t`Set up ${timeOf(app.created)}.`} <a href="/_gate/account/totp">${t`Replace it`}</a></div></div>
<button name="remove" value="${app.id}" class="secondary" aria-describedby="app">${t`Remove`}</button></div>`
    : html`<div><a href="/_gate/account/totp">${t`Set up an authenticator app`}</a></div>`;
  const recoveryItem = html`<div><div id="recovery">${t`Recovery codes`}<div class="quiet">${t`${left} left`}</div></div>
<button name="renew" value="recovery-codes" class="secondary" aria-describedby="recovery">${t`Make new ones`}</button></div>`;
  return html`<h2 id="second-factor">${t`Second factor`}</h2>
${own.length === 0 && html`<p class="quiet">${t`With a second factor, a stolen password is not enough to sign in as you.`}</p>`}
<form method="post" action="/_gate/account/factors">${csrf}
<div class="items">${appItem}
<div><a href="/_gate/account/passkeys">${passkeys === 0 ? t`Set up a passkey` : t`Your passkeys (${passkeys})`}</a></div>
${left !== undefined && recoveryItem}</div>
</form>`;
}

/** `POST /_gate/account/factors`: removes a factor, makes new recovery codes, or ends the other sessions after a change. */
export function changeFactors(options: FactorPageOptions): SessionPage {
  const { flow, recentProof, factors, sessions: store, events, returnAddress } = options;
  return async (visit, sessions) => {
    const forged = csrfRefusal(visit);
    if (forged) return forged;
    const { request, fields } = visit;
    if (fields.get('end') === 'others') {
      const question = await recentProof.confirmToEnd(sessions);
      if (question) return question;
      for (const one of sessions) await endOwnSessions(store, events, visit, one, ({ id }) => id !== one.claims.id);
      return seeOther(returnAddress(fields.get('url') ?? '/_gate/account', request));
    }
    const session = flow.sessionFor(visit, sessions) ?? sessions[0];
    const unconfirmed = await recentProof.confirmFirst(session, SECTION);
    if (unconfirmed) return unconfirmed;
    const id = fields.get('remove');
    const removed = id !== null && (await factors.remove(session, id));
    if (removed) {
      events.record(ownEvent('factor-removed', visit, session, describeFactor(removed)));
      return showChanged(options, visit, session, { title: t`The second factor is removed` });
    }
    const recoveryCodes = fields.has('renew') ? await factors.renewRecoveryCodes(session) : undefined;
    if (recoveryCodes === undefined) return seeOther(SECTION);
    events.record(ownEvent('recovery-codes-renewed', visit, session));
    return showChanged(options, visit, session, { title: t`Your earlier recovery codes have ended`, recoveryCodes });
  };
}
