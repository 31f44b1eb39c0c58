import type { Clock } from '../../clock.ts';
import type { Config } from '../../config/config.ts';
import { linkOrigin } from '../../config/link-origins.ts';
import { writeMessage } from '../../mail/message.ts';
import type { Outbox } from '../../mail/outbox.ts';
import type { AccountEvent } from '../events/event.ts';
import type { Events } from '../events/events.ts';
import type { People } from '../people/people.ts';
import type { AccountName } from '../people/person.ts';
import type { Roster } from '../people/roster.ts';
import type { Source } from '../sources.ts';
import { ticketsOf } from './link-tickets.ts';
import { isNews, type NoticeEvent, noticeMail } from './mail-texts.ts';
import { findRecipient } from './recipient.ts';

export interface MailNoticesDeps {
  readonly config: Config;
  readonly outbox: Outbox;
  readonly events: Events;
  readonly people: People;
  readonly roster: Roster;
  readonly clock: Clock;
}

/** Tells people by mail what has happened to their accounts. Nothing here throws, and nobody waits for it. */
export class MailNotices {
  readonly #deps: MailNoticesDeps;

  constructor(deps: MailNoticesDeps) {
    this.#deps = deps;
  }

  listen(): void {
    const { events, people, clock } = this.#deps;
    events.listen((event, source) => this.#hear(event, source));
    // Whoever has the new address can reset the password, so a notice goes to the former address.
    people.onAddressChange((account, former, actor) =>
      this.#post(former, account, { kind: 'changed', time: clock(), actor }),
    );
  }

  #hear(event: AccountEvent, source: Source): void {
    const { outbox, roster, clock } = this.#deps;
    const { user } = event;
    if (user === undefined || !isNews(event.kind)) return;
    outbox.prepare(async () => {
      const { email } = await findRecipient({ source, user }, roster, clock());
      if (email !== undefined) this.#post(email, { source, user }, event);
    });
  }

  #post(to: string, { source, user }: AccountName, event: NoticeEvent): void {
    const { config, outbox } = this.#deps;
    const { title, language } = config.branding;
    const ticket = source.ticket ?? ticketsOf(source, config.tickets.values())[0];
    const host = URL.parse((ticket && linkOrigin(config, ticket)) ?? '')?.hostname;
    const wording = noticeMail(event, user, title ?? host ?? source.label);
    if (wording) void outbox.post(writeMessage(to, wording, language));
  }
}
