import type { Person } from '../../accounts/people/person.ts';
import { type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { type Reply, seeOther } from '../reply.ts';
import { actingAdmin, actorIn, groupsIn, orForm, showLink, whyNotEditable } from './changes.ts';
import { type Context, type ContextPage, namedPerson, personPath } from './context.ts';
import { confirmationNotice, noSuchPerson, showView, type View } from './layout.ts';
import { personView } from './person-view.ts';

interface Action {
  run(context: Context, person: Person): Promise<unknown>;
  readonly done: Phrase;
}

function setDetails(context: Context, person: Person): Promise<void> {
  const { accounts, admins, fields } = context;
  // If the groups field was not edited, it is not saved, so that it cannot undo another admin's change in the meantime.
  const typed = fields.get('groups');
  const groups = typed === null || typed === fields.get('groupsBefore') ? undefined : groupsIn(typed);
  const details = { groups, name: fields.get('name') ?? undefined, email: fields.get('email') ?? undefined };
  const set = () => accounts.people.set(person, details, actorIn(context));
  return groups ? admins.setGroups(actingAdmin(context), person, groups, set) : set();
}

/**
 * The actions, by the value of the field `action`. The button for one session, token or link has the action as its
 * name, and the id as its value.
 */
const ACTIONS = new Map<string, Action>(
  Object.entries({
    set: { run: setDetails, done: t`The changes are saved.` },
    disable: {
      run: (context, person) =>
        context.admins.unlessLastAdmin(actingAdmin(context), person, () =>
          context.accounts.people.disable(person, actorIn(context)),
        ),
      done: t`The account is disabled.`,
    },
    enable: {
      run: (context, person) => context.accounts.people.enable(person, actorIn(context)),
      done: t`The account is enabled.`,
    },
    'reset-factors': {
      run: (context, person) => context.accounts.people.resetFactors(person, actorIn(context)),
      done: t`The second factors are removed, and the sessions have ended.`,
    },
    'end-sessions': {
      run: (context, person) => context.accounts.revocations.endSessions(person, actorIn(context)),
      done: t`The sessions have ended.`,
    },
    'end-tokens': {
      run: (context, person) => context.accounts.revocations.endTokens(person, actorIn(context)),
      done: t`The tokens are revoked.`,
    },
    session: {
      run: (context, person) =>
        context.accounts.revocations.endSession(person, context.fields.get('session') ?? '', actorIn(context)),
      done: t`The session has ended.`,
    },
    token: {
      run: (context, person) =>
        context.accounts.revocations.endToken(person, context.fields.get('token') ?? '', actorIn(context)),
      done: t`The token is revoked.`,
    },
    'end-shares': {
      run: (context, person) => context.accounts.revocations.endShares(person, undefined, actorIn(context)),
      done: t`The links are revoked.`,
    },
    share: {
      run: (context, person) =>
        context.accounts.revocations.endShares(person, context.fields.get('share') ?? '', actorIn(context)),
      done: t`The link is revoked.`,
    },
  } satisfies Record<string, Action>),
);

async function act(context: Context, person: Person): Promise<Reply | Refusal> {
  const { accounts, fields, request } = context;
  const name = fields.get('action') ?? ['session', 'token', 'share'].find((field) => fields.has(field)) ?? '';
  if (name === 'reset') {
    const issued = await accounts.invitations.reset(person, actorIn(context), { arrival: request });
    const title = person.state === 'invited' ? t`Invitation for ${person.user}` : t`Reset link for ${person.user}`;
    return showLink(context, title, person, issued);
  }
  const action = ACTIONS.get(name);
  if (action === undefined) return refusal('bad-form', 'the form names no action of this page');
  await action.run(context, person);
  return seeOther(personPath(context, person, '/person', { done: name }));
}

/** Makes a page about the person whom the fields `source` and `user` name. */
export function aboutPerson(page: (context: Context, person: Person) => ReturnType<ContextPage>): ContextPage {
  return async (context) => {
    const person = await namedPerson(context);
    return person ? page(context, person) : noSuchPerson(context);
  };
}

/** `GET` and `POST /_gate/admin/person` */
export const personPage: Record<'get' | 'post', ContextPage> = {
  get: aboutPerson(async (context, person) => {
    const done = ACTIONS.get(context.fields.get('done') ?? '')?.done;
    return showView(
      context,
      await personView(context, person, done && html`<p class="notice good" role="status">${done}</p>`),
    );
  }),
  post: aboutPerson((context, person) =>
    orForm(
      context,
      () => act(context, person),
      async (alert) => personView(context, (await namedPerson(context)) ?? person, alert),
    ),
  ),
};

async function removalView(context: Context, person: Person, alert?: Html): Promise<View> {
  const why = whyNotEditable(person.source);
  const question = html`${confirmationNotice(context)}
<p>${t`The password, the groups, the sessions, the tokens and the second factors of this account are deleted for good, and its name becomes free. To keep them, disable the account instead.`}</p>
<form method="post" action="${personPath(context, person, '/remove')}" class="actions">${context.csrf.field}
<button class="danger">${t`Remove the account`}</button>
<a class="button secondary" href="${personPath(context, person)}">${t`Cancel`}</a></form>`;
  const content = html`<div class="narrow">${alert}${why ? html`<p>${why}</p>` : question}</div>`;
  return { section: '', title: t`Remove ${person.user}?`, content };
}

/** `GET` and `POST /_gate/admin/remove` */
export const removalPage: Record<'get' | 'post', ContextPage> = {
  get: aboutPerson(async (context, person) => showView(context, await removalView(context, person))),
  post: aboutPerson((context, person) => {
    const { accounts, admins } = context;
    const remove = async (): Promise<Reply> => {
      await admins.unlessLastAdmin(actingAdmin(context), person, () =>
        accounts.people.remove(person, actorIn(context)),
      );
      return seeOther(context.path('', { done: 'removed' }));
    };
    return orForm(context, remove, (alert) => removalView(context, person, alert));
  }),
};
