import type { TicketConfig } from '../../config/auth-config.ts';
import type { Config } from '../../config/config.ts';
import { writeMessage } from '../../mail/message.ts';
import type { Outbox } from '../../mail/outbox.ts';
import type { Language } from '../../pages/language.ts';
import type { Link } from '../../state/record-types.ts';
import type { LinkStore } from './link-store.ts';
import { linkMail } from './mail-texts.ts';
import type { Recipient } from './recipient.ts';

export interface IssueDeps {
  readonly config: Config;
  readonly links: LinkStore;
  readonly outbox: Outbox;
}

export interface IssuedLink {
  /** The URL, or only its path and query if no origin is known. It is a secret: show it once, and never log it. */
  readonly link: string;
  readonly hasOrigin: boolean;
  readonly expires: number;
  /** Present if the link is being mailed. `failure` settles after the first attempt, and no page should wait for it. */
  readonly mail?: { readonly to: string; readonly failure: Promise<string | undefined> };
}

export interface Destination {
  readonly ticket: TicketConfig;
  readonly origin: string | undefined;
}

export const welcomeUrl = (origin: string | undefined, token: string): string =>
  `${origin ?? ''}/_gate/welcome?token=${token}`;

/** Stores a link that sets an account's password, and mails it where that is possible. */
export async function issueLink(
  { links, config, outbox }: IssueDeps,
  who: Recipient,
  purpose: Link['purpose'],
  { ticket, origin }: Destination,
  lifetime: number,
  wishes?: { readonly language: Language; readonly returnTo: string | undefined },
): Promise<IssuedLink> {
  const { token, link } = await links.issue(who, {
    purpose,
    ticket: ticket.name,
    lifetime,
    returnTo: wishes?.returnTo,
  });
  const url = welcomeUrl(origin, token);
  const issued = { link: url, hasOrigin: origin !== undefined, expires: link.expires };
  if (config.mail === undefined || origin === undefined || who.email === undefined) return issued;
  const wording = linkMail(link, url, config.branding.title ?? new URL(origin).hostname);
  const message = writeMessage(who.email, wording, wishes?.language ?? config.branding.language);
  return { ...issued, mail: { to: who.email, failure: outbox.post(message, () => links.exists(link)) } };
}
