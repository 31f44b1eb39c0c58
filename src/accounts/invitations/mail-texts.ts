import type { Wording } from '../../mail/message.ts';
import { formatted, type Phrase, t } from '../../pages/phrase.ts';
import type { Link } from '../../state/record-types.ts';
import type { AccountEvent, EventKind } from '../events/event.ts';

/** Times are in UTC, because the gateway does not know the reader's time zone. */
const timeOf = (time: number): Phrase =>
  formatted((language) => {
    const format = new Intl.DateTimeFormat(language, { dateStyle: 'long', timeStyle: 'short', timeZone: 'UTC' });
    return `${format.format(time)} UTC`;
  });

/** `site` is the site's title, or else its host. */
export function linkMail({ purpose, user, expires }: Link, url: string, site: string): Wording {
  const limit = t`The link works once, until ${timeOf(expires)}. Do not pass it on.`;
  if (purpose === 'invitation') {
    const opening = t`You are invited to ${site}, where your user name is ${user}. Open this link to choose your password:`;
    return { subject: t`Your invitation to ${site}`, paragraphs: [opening, url, limit] };
  }
  const origin =
    purpose === 'forgot'
      ? t`If you did not ask for this link, you can ignore this mail. Your password stays as it is.`
      : t`Whoever runs this site has made this link for you.`;
  return {
    subject: t`Choose a new password for ${site}`,
    paragraphs: [t`Open this link to choose a new password for your account ${user} at ${site}:`, url, limit, origin],
  };
}

export type NoticeEvent = Pick<AccountEvent, 'kind' | 'time' | 'actor' | 'isFirstPassword'>;

type News = (user: string, site: string) => readonly [subject: Phrase, sentence: Phrase];

const newPassword: News = (user, site) => [
  t`Your password for ${site} was changed`,
  t`The password of your account ${user} at ${site} was changed.`,
];

/** The invitee gets a notice even for their first password, because someone else may have used the link. */
const firstPassword: News = (_user, site) => [t`Your invitation to ${site}`, t`Your password is set`];
const otherFactors =
  (sentence: (user: string, site: string) => Phrase): News =>
  (user, site) => [t`Your second factors for ${site} were changed`, sentence(user, site)];

/** The events of which people are told. `changed` stands for a change of the e-mail address. */
const NEWS: Partial<Record<EventKind, News>> = {
  'password-changed': newPassword,
  'password-reset': newPassword,
  'factor-added': otherFactors((user, site) => t`A second factor was added to your account ${user} at ${site}.`),
  'factor-removed': otherFactors((user, site) => t`A second factor was removed from your account ${user} at ${site}.`),
  'factors-reset': otherFactors((user, site) => t`All second factors of your account ${user} at ${site} were removed.`),
  'recovery-codes-renewed': otherFactors(
    (user, site) => t`Your account ${user} at ${site} has new recovery codes. The earlier ones no longer work.`,
  ),
  changed: (user, site) => [
    t`Your e-mail address at ${site} was changed`,
    t`Your account ${user} at ${site} no longer has this e-mail address.`,
  ],
};

/**
 * Whether an event is worth a mail. A new address is announced separately, because its event lacks the former address.
 */
export const isNews = (kind: EventKind): boolean => kind !== 'changed' && kind in NEWS;

/**
 * Words the notice for an event, or returns undefined if the event needs none. Notices contain no links, so that users do
 * not learn to trust links in such mails.
 */
export function noticeMail(
  { kind, time, actor, isFirstPassword }: NoticeEvent,
  user: string,
  site: string,
): Wording | undefined {
  const [subject, sentence] = (isFirstPassword ? firstPassword : NEWS[kind])?.(user, site) ?? [];
  if (subject === undefined || sentence === undefined) return undefined;
  const when = actor.address
    ? t`This was done on ${timeOf(time)}, from the address ${actor.address}.`
    : t`This was done on ${timeOf(time)}, by whoever runs this site.`;
  return { subject, paragraphs: [sentence, when, t`If you did not expect this, tell whoever runs this site at once.`] };
}
