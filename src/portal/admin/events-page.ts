import { type AccountEvent, EVENT_KINDS, isEventKind } from '../../accounts/events/event.ts';
import { LIMITS } from '../../limits.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import { eventTable, KIND_TEXTS } from '../account/event-table.ts';
import { type Context, type ContextPage, PAGE_SIZE, personPath } from './context.ts';
import { filterForm, option, pager, showView, sourceFilter } from './layout.ts';

export function linkedEvents(context: Context, events: readonly AccountEvent[]): Html {
  return eventTable(events, {
    linkTo({ user, source: label }) {
      const source = context.sources.find((one) => one.label === label);
      return source && user && personPath(context, { source, user });
    },
  });
}

/** `GET /_gate/admin/events` */
export const eventsPage: ContextPage = async (context) => {
  const { accounts, fields } = context;
  const user = fields.get('user')?.trim().normalize('NFC').slice(0, LIMITS.userBytes) || undefined;
  const [label, kind] = [fields.get('source'), fields.get('kind') ?? ''];
  const { events, next } = await accounts.events.list({
    sources: context.sources.filter((source) => !label || source.label === label),
    user,
    kinds: isEventKind(kind) ? [kind] : undefined,
    before: fields.get('after') || undefined,
    limit: PAGE_SIZE,
  });
  const controls = html`<div><label for="user">${t`User name`}</label><input id="user" name="user" value="${user}" autocomplete="off" autocapitalize="none" spellcheck="false"></div>
${sourceFilter(context)}
<div><label for="kind">${t`Event`}</label><select id="kind" name="kind">${option('', t`All events`, kind)}${EVENT_KINDS.map((one) => option(one, KIND_TEXTS[one], kind))}</select></div>
<button class="secondary">${t`Filter`}</button>`;
  const content = html`${filterForm(context, '/events', {}, controls)}
${linkedEvents(context, events)}
${pager(context, '/events', { user, source: label, kind }, next)}`;
  return showView(context, { section: '/events', title: t`Events`, content });
};
