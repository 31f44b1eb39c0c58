import { MAX_FACTORS } from '../../accounts/factors/factors.ts';
import type { PasskeyFactor } from '../../accounts/factors/record.ts';
import { type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { timeAgo, timeOf } from '../../pages/time.ts';
import { refusal } from '../../reasons.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { alertOf, type FormRefusal, withForm } from '../form-refusal.ts';
import { ownEvent } from '../own-event.ts';
import { json, type Reply, seeOther, show, type Visit } from '../reply.ts';
import { showAdded, showChanged } from '../second-factor/changed-page.ts';
import { wayBack } from '../second-factor/code-form.ts';
import { describeFactor } from '../second-factor/means.ts';
import type { FactorPageOptions } from '../second-factor/second-factor-page.ts';
import { withQuery } from '../sign-in/query-fields.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { type PasskeyPart, passkeyButton } from './button.ts';
import { Ceremony, isAboutPasskey, type PasskeyDeps, partyFor, passkeysAmong, worksAt } from './ceremony.ts';
import { creationOptions } from './options.ts';
import { takesPasskeyAlone } from './sign-in.ts';

const MAX_NAME = 64;

const badForm = (detail: string, problem: Phrase): FormRefusal => ({ ...refusal('bad-form', detail), problem });
const FULL = t`This account has as many second factors as it may. Remove one first.`;
const BAD_NAME = badForm(
  `the passkey's name is empty or has over ${MAX_NAME} characters; choose another`,
  t`A name needs 1 to ${MAX_NAME} characters.`,
);
const NOT_ADDED = {
  duplicate: badForm('the account has this passkey already; use it as it is', t`This passkey is added already.`),
  'too-many': badForm(`the account has ${MAX_FACTORS} second factors; remove one first`, FULL),
};

/** The form's name for a passkey, on one line. */
function nameIn({ fields }: Visit, otherwise?: string): string | undefined {
  const name = (fields.get('name') ?? '').replace(/[\s\p{Cc}]+/gu, ' ').trim();
  return name.length > MAX_NAME ? undefined : name || otherwise;
}

function unusedName(passkeys: readonly PasskeyFactor[]): string {
  let number = 1;
  while (passkeys.some(({ name }) => name === `Passkey ${number}`)) number++;
  return `Passkey ${number}`;
}

function item(passkey: PasskeyFactor, index: number, hidden: Html, note: Phrase | false, now: number): Html {
  const { id, name, created, lastUsed } = passkey;
  return html`<li><div><bdi id="passkey-${index}">${name}</bdi>
<div class="quiet">${lastUsed === undefined ? t`Added ${timeOf(created)}, never used.` : t`Added ${timeOf(created)}, last used ${timeAgo(lastUsed, now)}.`}${note && [' ', note]}</div>
<details><summary aria-describedby="passkey-${index}">${t`Rename`}</summary>
<form method="post">${hidden}
<label for="name-${index}">${t`Call it`}</label>
<input id="name-${index}" name="name" value="${name}" maxlength="${MAX_NAME}" autocomplete="off" required>
<button name="rename" value="${id}" class="secondary">${t`Save`}</button>
</form></details></div>
<form method="post">${hidden}<button name="remove" value="${id}" class="secondary" aria-describedby="passkey-${index}">${t`Remove`}</button></form></li>`;
}

function additionForm(hidden: Html, suggestion: string): PasskeyPart {
  const { content, page } = passkeyButton(t`Add a passkey`, 'create');
  return {
    page,
    content: html`<form method="post">${hidden}
<label for="name">${t`Name`}</label>
<input id="name" name="name" placeholder="${suggestion}" maxlength="${MAX_NAME}" autocomplete="off" data-passkey-field>
${content}
</form>`,
  };
}

/**
 * `GET` and `POST /_gate/account/passkeys`. Any session may see the list, but changes need a recent
 * sign-in or confirmation.
 */
export function passkeysPage(deps: PasskeyDeps, forFactors: FactorPageOptions): Record<'get' | 'post', SessionPage> {
  const { flow, recentProof, factors, events } = forFactors;

  async function render(visit: Visit, session: SignedIn, problem?: Phrase) {
    const own = await factors.list(session);
    const passkeys = passkeysAmong(own);
    const party = partyFor(deps, session.ticket, visit.request);
    const csrf = csrfFor(visit.request);
    const hidden = html`${csrf.field}${wayBack(visit, session)}`;
    const mayStandAlone = takesPasskeyAlone(session.source, session.ticket);
    const noteOn = (passkey: PasskeyFactor): Phrase | false =>
      party.kind === 'party' && !worksAt(party, passkey)
        ? t`It works only at ${passkey.rpId}.`
        : mayStandAlone && !passkey.verifiesUser && t`It has no PIN, so it works only after your password.`;
    const obstacle = party.kind === 'unavailable' ? party.text : own.length >= MAX_FACTORS && FULL;
    const addition: PasskeyPart = obstacle
      ? { content: html`<p class="notice">${obstacle}</p>` }
      : additionForm(hidden, unusedName(passkeys));
    const items = passkeys.map((passkey, index) => item(passkey, index, hidden, noteOn(passkey), deps.clock()));
    const content = html`${alertOf(problem)}
<p>${t`A passkey lives on your phone, computer or security key.`} ${mayStandAlone ? t`It signs you in without your password.` : t`It is your second step after you sign in.`}</p>
${items.length > 0 && html`<ul class="items">${items}</ul>`}
${addition.content}
<p><a href="/_gate/account">${t`Back to your account`}</a></p>`;
    return {
      page: { title: t`Your passkeys`, helpsNavigation: true, ...addition.page, content },
      headers: csrf.headers,
    };
  }

  async function add(visit: Visit, session: SignedIn): Promise<Reply | FormRefusal> {
    const ceremony = Ceremony.of(deps, visit, session.ticket, ['add', session.claims.id]);
    if (ceremony.kind === 'refuse') return ceremony;
    const existing = passkeysAmong(await factors.list(session));
    const name = nameIn(visit, unusedName(existing));
    if (name === undefined) return BAD_NAME;
    if (!ceremony.isAnswered) {
      await factors.assertMayEnrol(session);
      const owner = { ...session.identity, handle: await factors.handleOf(session) };
      const party = { ...ceremony.party, name: visit.exchange.pageContext().branding.title };
      return json(creationOptions(party, await ceremony.challenge(), owner, existing));
    }
    const passkey = await ceremony.newPasskey(name, session.identity.user);
    if (passkey.kind === 'refuse') return passkey;
    const outcome = await factors.add(session, passkey);
    if (outcome.kind === 'added') {
      events.record(ownEvent('factor-added', visit, session, describeFactor(passkey)));
      return showAdded(forFactors, visit, session, { ...outcome, title: t`Your passkey is added` });
    }
    // Someone has enrolled this account in another session meanwhile.
    if (outcome.kind === 'weak-session') return seeOther(flow.pathOf('second-factor', visit, session));
    return NOT_ADDED[outcome.kind];
  }

  async function change(visit: Visit, session: SignedIn): Promise<Reply | FormRefusal> {
    const here = flow.pathOf('account/passkeys', visit, session);
    const confirmation = await recentProof.confirmFirst(session, here);
    if (confirmation) return confirmation;
    if (isAboutPasskey(visit)) return add(visit, session);
    const [removed, renamed] = [visit.fields.get('remove'), visit.fields.get('rename')];
    const gone = removed !== null && (await factors.remove(session, removed));
    if (gone) {
      events.record(ownEvent('factor-removed', visit, session, describeFactor(gone)));
      return showChanged(forFactors, visit, session, { title: t`Your passkey is removed` });
    }
    if (renamed !== null) {
      const name = nameIn(visit);
      if (name === undefined) return BAD_NAME;
      const isRenamed = await factors.update(session, renamed, (factor) =>
        factor.kind === 'passkey' ? { ...factor, name } : undefined,
      );
      if (isRenamed) events.record(ownEvent('factor-renamed', visit, session, { means: 'passkey', detail: name }));
    }
    return seeOther(here);
  }

  return {
    async get(visit, sessions) {
      const { page, headers } = await render(visit, flow.sessionFor(visit, sessions) ?? sessions[0]);
      return show(page, headers);
    },

    async post(sent, sessions) {
      const visit = withQuery(sent);
      const session = flow.sessionFor(visit, sessions) ?? sessions[0];
      const answer = csrfRefusal(visit) ?? (await change(visit, session));
      if (answer.kind === 'reply') return answer;
      return withForm({ user: session.identity.user, ...answer }, (problem) => render(visit, session, problem));
    },
  };
}
