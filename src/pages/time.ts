import { getOrCreate } from '../get-or-create.ts';
import { type Html, html } from './html.ts';
import type { Language } from './language.ts';
import { formatted, type Phrase, t } from './phrase.ts';

const UNITS = [
  ['year', 365 * 86_400_000],
  ['month', 30 * 86_400_000],
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

const inUtc = (iso: string): string => `${iso.slice(0, 16).replace('T', ' ')} UTC`;

/** Shows a time in UTC. The page's script turns it into the reader's own time. */
export function timeOf(milliseconds: number): Html {
  const iso = new Date(milliseconds).toISOString();
  return html`<time datetime="${iso}">${inUtc(iso)}</time>`;
}

/**
 * Shows a time as in "5 minutes ago". A time ahead of `now` comes from a node whose clock is ahead, and reads "just
 * now".
 */
export function timeAgo(milliseconds: number, now: number): Html {
  const iso = new Date(milliseconds).toISOString();
  return html`<time datetime="${iso}" title="${inUtc(iso)}" data-relative>${inWords(now - milliseconds)}</time>`;
}

const formats = new Map<Language, Intl.RelativeTimeFormat>();
const formatIn = (language: Language) => getOrCreate(formats, language, () => new Intl.RelativeTimeFormat(language));

function inWords(age: number): Phrase {
  for (const [unit, length] of UNITS) {
    const count = Math.floor(age / length);
    if (count > 0) return formatted((language) => formatIn(language).format(-count, unit));
  }
  return t`just now`;
}
