import { asLimitedBy } from '../../accounts/session-lifetime.ts';
import type { Sessions } from '../../accounts/sessions.ts';
import type { Clock } from '../../clock.ts';
import { html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { t } from '../../pages/phrase.ts';
import { refusal } from '../../reasons.ts';
import type { Session } from '../../state/record-types.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { seeOther, show, type Visit } from '../reply.ts';
import { factorSection } from '../second-factor/factor-section.ts';
import type { FactorPageOptions } from '../second-factor/second-factor-page.ts';
import { SIGN_OUT_FORM } from '../sign-out-form.ts';
import { isAdmin, type SessionPage, type SignedIn } from '../signed-in.ts';
import { userName } from '../user-name.ts';
import { endOwnSessions } from './end-sessions.ts';
import { eventSection } from './event-section.ts';
import { passwordSection } from './password-page.ts';
import { sessionItem } from './record-items.ts';
import type { ShareSection } from './share-section.ts';
import type { Rejection, TokenSection } from './token-section.ts';

const MAX_SHOWN = 100;
const ADMIN_LINK = html`<a class="button secondary" href="/_gate/admin">${t`Administration`}</a>`;

/** `GET` and `POST /_gate/account`. It requires a session, so that an API token cannot be used to create more tokens. */
export function accountPage(
  store: Sessions,
  tokens: TokenSection,
  shares: ShareSection,
  clock: Clock,
  forFactors: FactorPageOptions,
): Record<'get' | 'post', SessionPage> {
  async function ownSessions(signedIn: readonly SignedIn[]): Promise<Session[]> {
    const lists = signedIn.map(async (who) => asLimitedBy(who.ticket.config, await store.of(who.ticket, who), clock()));
    return (await Promise.all(lists)).flat();
  }

  async function render(
    { request }: Visit,
    signedIn: Parameters<SessionPage>[1],
    rejection?: Rejection,
  ): Promise<{ page: Page; headers: string[] }> {
    const { user, name, email, groups } = signedIn[0].identity;
    const sessions = await ownSessions(signedIn);
    const csrf = csrfFor(request);
    const owner = tokens.ownerAmong(signedIn);
    const isCurrent = ({ id }: Session): boolean => signedIn.some(({ claims }) => claims.id === id);
    const person = html`${userName(user)}${(name ?? email) && html` (<bdi>${name ?? email}</bdi>)`}`;
    const content = html`<p>${t`Signed in as ${person}.`}</p>
${groups.length > 0 && html`<p class="quiet">${t`Groups: ${groups.join(', ')}`}</p>`}
<div class="actions"><a class="button secondary" href="/">${t`Back to the site`}</a>${signedIn.some(isAdmin) && ADMIN_LINK}${SIGN_OUT_FORM}</div>
${passwordSection(signedIn)}
${await factorSection(forFactors, signedIn[0], csrf.field)}
<h2>${t`Sessions`}</h2>
<form method="post" action="/_gate/account">${csrf.field}
<ul class="items">${sessions.slice(0, MAX_SHOWN).map((session) => sessionItem(session, 'end', isCurrent(session), clock()))}</ul>
${sessions.length > MAX_SHOWN && html`<p class="quiet">${t`And ${sessions.length - MAX_SHOWN} older ones.`}</p>`}
${!sessions.every(isCurrent) && html`<button name="end" value="others" class="secondary">${t`End all other sessions`}</button>`}
</form>
${owner && (await tokens.render(owner, csrf.field, rejection))}
${await shares.render(signedIn, csrf.field)}
${await eventSection(forFactors.events, signedIn[0])}`;
    return {
      page: { title: t`Your account`, content, linksToSignOut: false, helpsNavigation: rejection !== undefined },
      headers: csrf.headers,
    };
  }

  return {
    async get(visit, signedIn) {
      const { page, headers } = await render(visit, signedIn);
      return show(page, headers);
    },

    async post(visit, signedIn) {
      const forged = csrfRefusal(visit);
      if (forged) return forged;
      const { fields } = visit;
      const owner = tokens.ownerAmong(signedIn);
      if (fields.has('create')) {
        if (owner === undefined) return refusal('forbidden', 'no route takes tokens of this user');
        const unconfirmed = await forFactors.recentProof.confirmFirst(owner, '/_gate/account#tokens');
        if (unconfirmed) return unconfirmed;
        const outcome = await tokens.create(owner, visit);
        return 'problem' in outcome
          ? { ...refusal('bad-form'), ...(await render(visit, signedIn, outcome)) }
          : show(outcome);
      }
      const [end, revoke] = [fields.get('end'), fields.get('revoke')];
      const question = end && (await forFactors.recentProof.confirmToEnd(signedIn));
      if (question) return question;
      if (owner && revoke) await tokens.revoke(owner, revoke, visit);
      await shares.revoke(signedIn, visit);
      const current = signedIn.map(({ claims }) => claims.id);
      const isChosen = ({ id }: Session): boolean => (end === 'others' ? !current.includes(id) : id === end);
      for (const who of signedIn) await endOwnSessions(store, forFactors.events, visit, who, isChosen);
      return seeOther('/_gate/account');
    },
  };
}

/** `GET /_gate/signed-in`. A user whose form was rescued signs in in a second tab, which ends on this page. */
export const showSignedIn: SessionPage = async (_visit, [{ identity }]) =>
  show({
    title: t`You are signed in`,
    content: html`<p class="centred">${t`You are signed in as ${userName(identity.user)}. Close this tab, and send the form again in the other one.`}</p>`,
  });
