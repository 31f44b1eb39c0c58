import { LIMITS } from '../../limits.ts';
import { type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { formatted, t } from '../../pages/phrase.ts';
import { timeOf } from '../../pages/time.ts';

export interface Entry {
  readonly name: string;
  readonly href: string;
  /** Undefined for a folder. */
  readonly size: number | undefined;
  readonly modified: number;
}

interface Contents {
  readonly path: string;
  readonly entries: readonly Entry[];
  /** The link to the folder above. */
  readonly parent: string | undefined;
  readonly isPartial: boolean;
}

const UNITS = ['KiB', 'MiB', 'GiB', 'TiB'];
/** A file system can hold times that a Date cannot. */
const YEAR_10000 = Date.UTC(10_000, 0);

function sizeOf(bytes: number): string {
  const unit = UNITS.findLastIndex((_, at) => bytes >= 1024 ** (at + 1));
  return unit === -1 ? `${bytes} B` : `${(bytes / 1024 ** (unit + 1)).toFixed(1)} ${UNITS[unit]}`;
}

function rowOf({ name, href, size, modified }: Entry): Html {
  const time = modified >= 0 && modified < YEAR_10000 && timeOf(modified);
  return html`<tr><td><a href="${href}">${name}${size === undefined && '/'}</a></td><td>${size !== undefined && sizeOf(size)}</td><td>${time}</td></tr>
`;
}

export function listingPage({ path, entries, parent, isPartial }: Contents): Page {
  const limit = formatted((language) => LIMITS.listedEntries.toLocaleString(language));
  const content = html`${isPartial && html`<p class="notice">${t`This folder has more than ${limit} entries, so some are not shown.`}</p>`}
<table class="listing">
<thead><tr><th scope="col">${t`Name`}</th><th scope="col">${t`Size`}</th><th scope="col">${t`Modified`}</th></tr></thead>
<tbody>
${parent && html`<tr><td colspan="3"><a href="${parent}" rel="up">${t`Parent folder`}</a></td></tr>`}
${entries.map(rowOf)}</tbody>
</table>
${entries.length === 0 && html`<p class="quiet">${t`There is nothing to show.`}</p>`}`;
  return { title: t`Index of ${path}`, content };
}
