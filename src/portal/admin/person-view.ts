import type { Person } from '../../accounts/people/person.ts';
import { isFile } from '../../accounts/people/roster.ts';
import { LIMITS } from '../../limits.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import { detailFields, whyNotEditable } from './changes.ts';
import { type Context, PAGE_SIZE, personPath } from './context.ts';
import { linkedEvents } from './events-page.ts';
import { confirmationNotice, facts, groupLinks, number, personForm, stateMark, tab, type View } from './layout.ts';
import { recordList, sessionItems, shareItems, tokenItems } from './records.ts';

const LATEST_EVENTS = 10;
const MAX_GROUPS = 500;

/** What every page about one person begins with. */
export function personHead(context: Context, person: Person, current: '/person' | '/reach'): Html {
  const { source, name, email, isKnown } = person;
  return html`<nav class="tabs" aria-label="${t`Account`}">${tab(personPath(context, person), t`Account`, current === '/person')}
${tab(personPath(context, person, '/reach'), t`What can this person reach?`, current === '/reach')}
${tab(personPath(context, person, '/events'), t`Events`, false)}</nav>
${facts([
  [t`Status`, stateMark(person)],
  [t`Source`, source.label],
  [t`Full name`, name && html`<bdi>${name}</bdi>`],
  [t`E-mail address`, email],
  [t`Groups`, groupLinks(context, person, MAX_GROUPS)],
])}
${!isKnown && html`<p class="notice">${t`The gateway has no record of this name, and cannot ask its source.`}</p>`}`;
}

const button = (action: string, text: Phrase, style = ''): Html =>
  html`<button name="action" value="${action}" class="secondary ${style}">${text}</button>`;

const item = (title: Phrase, note: Content, control?: Content): Html =>
  html`<li><div>${title}${quiet(note)}</div>${control}</li>`;

function details(context: Context, person: Person, isRefused: boolean): Html {
  const why = whyNotEditable(person.source);
  if (!isFile(person.source)) return html`<p class="quiet">${why}</p>`;
  const present = { name: person.name, email: person.email, groups: person.groups.join(', ') };
  const shown = (name: keyof typeof present) => (isRefused ? context.fields.get(name) : null) ?? present[name];
  return personForm(
    context,
    person,
    html`<input type="hidden" name="groupsBefore" value="${present.groups}">
${detailFields({ name: shown('name'), email: shown('email'), groups: shown('groups') }, !why)}
${why && html`<p class="quiet">${t`The groups cannot be changed here.`} ${why}</p>`}
<button name="action" value="set">${t`Save`}</button>`,
  );
}

function passwordItem({ accounts }: Context, { source, state }: Person): Html {
  const title = t`Password`;
  const why = accounts.invitations.whyNot(source);
  if (why)
    return item(
      title,
      (isFile(source) || !source.backend ? whyNotEditable(source) : undefined) ?? html`<span lang="en">${why}</span>`,
    );
  if (state === 'disabled') return item(title, t`This account is disabled. Enable it first.`);
  if (state === 'invited')
    return item(
      title,
      t`None is chosen yet. A new invitation replaces the earlier one.`,
      button('reset', t`Invite again`),
    );
  return item(title, t`The present one works until the link is used.`, button('reset', t`Make a reset link`));
}

function factorItem({ factors }: Person): Html {
  const title = t`Second factors`;
  if (factors?.length === 0) return item(title, t`None is set up.`);
  const note = factors
    ? t`Set up: ${number(factors.length)}. A reset removes them, and ends the sessions.`
    : t`The gateway cannot tell which second factors this account has.`;
  return item(title, note, button('reset-factors', t`Reset second factors`));
}

function accessItem({ source, user, state }: Person): Html {
  const title = t`Access`;
  if (state !== 'disabled')
    return item(
      title,
      t`Disabling ends all sessions, tokens and links at once.`,
      button('disable', t`Disable`, 'danger'),
    );
  const why = source.backend?.editor?.entry?.(user, source.realm)?.state === 'locked' && whyNotEditable(source);
  return item(
    title,
    why || t`Enabling brings back the password, the groups and the second factors.`,
    !why && button('enable', t`Enable`),
  );
}

function removalItem(context: Context, person: Person): Html {
  const why = whyNotEditable(person.source);
  const link = html`<a class="button secondary danger" href="${personPath(context, person, '/remove')}">${t`Remove`}</a>`;
  return item(t`Removal`, why ?? t`Removing the account cannot be undone.`, !why && link);
}

/** `notice` says how the last change went. After a refusal, the form keeps what was typed. */
export async function personView(context: Context, person: Person, notice?: Html): Promise<View> {
  const { events } = await context.accounts.events.list({ account: person, limit: LATEST_EVENTS });
  const form = (content: Content): Html => personForm(context, person, content);
  const content = html`${personHead(context, person, '/person')}${notice}${confirmationNotice(context)}
<div class="columns">
<section><h2>${t`Details`}</h2>${details(context, person, context.request.method === 'POST')}</section>
<section><h2>${t`Sign-in`}</h2>${form(html`<ul class="items">${passwordItem(context, person)}${factorItem(person)}${accessItem(person)}${removalItem(context, person)}</ul>`)}</section>
<section><h2>${t`Sessions`}</h2>${form(recordList(sessionItems(context, person), PAGE_SIZE, button('end-sessions', t`End all sessions`)))}</section>
<section><h2>${t`API tokens`}</h2>${form(recordList(tokenItems(context, person), PAGE_SIZE, button('end-tokens', t`Revoke all tokens`)))}</section>
${(context.hasShares || person.shares.length > 0) && html`<section><h2>${t`Share links`}</h2>${form(recordList(shareItems(context, person), LIMITS.sharesPerPerson, button('end-shares', t`Revoke all links`)))}</section>`}
</div>
<h2>${t`Latest events`}</h2>
${linkedEvents(context, events)}`;
  return { section: '', title: person.user, content };
}
