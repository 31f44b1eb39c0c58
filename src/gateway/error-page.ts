import { STATUS_CODES } from 'node:http';
import { isGetOrHead } from '../http/methods.ts';
import { type Html, html } from '../pages/html.ts';
import type { Page } from '../pages/layout.ts';
import { type Phrase, t } from '../pages/phrase.ts';
import { type Reason, reasonText } from '../reasons.ts';

/** What someone can do about a refusal. */
interface NextStep {
  readonly advice: Phrase;
  /** The text of a link to the same address. It is set where a retry can help. */
  readonly retry?: Phrase;
}

/** A page's title is the name of its status, unless that name would mean little to a visitor. */
const TITLES: Partial<Record<number, Phrase>> = {
  400: t`This request cannot be read`,
  401: t`Sign in first`,
  403: t`Forbidden`,
  404: t`Not Found`,
  405: t`This cannot be done here`,
  407: t`Sign in first`,
  408: t`This took too long`,
  409: t`This cannot be done now`,
  410: t`This link no longer works`,
  412: t`Precondition Failed`,
  413: t`This is too large`,
  414: t`This address is too long`,
  416: t`Range Not Satisfiable`,
  417: t`Expectation Failed`,
  429: t`Too many attempts`,
  431: t`This request is too large`,
  500: t`Something went wrong`,
  501: t`Not Implemented`,
  502: t`The application is not available`,
  503: t`Not available at the moment`,
  504: t`This took too long`,
};

const CHECK_ADDRESS: NextStep = { advice: t`Check the address, or the link that led here.` };
const OUR_FAULT: NextStep = {
  advice: t`If it goes on, tell whoever runs this site, and give them the request id below.`,
  retry: t`Try again`,
};
const SIGN_IN: NextStep = { advice: t`If you have no account, ask whoever runs this site.`, retry: t`Sign in` };

const BY_STATUS: Partial<Record<number, NextStep>> = {
  401: SIGN_IN,
  403: { advice: t`If you need access, ask whoever runs this site, and give them the request id below.` },
  407: SIGN_IN,
  408: { advice: t`Check your connection.`, retry: t`Try again` },
  413: { advice: t`Go back, and send something smaller.` },
  429: { advice: t`If you have forgotten your password, ask whoever runs this site.`, retry: t`Try again` },
  431: { advice: t`You can clear them in the browser's settings.`, retry: t`Try again` },
};

const BY_REASON: Partial<Record<Reason, NextStep>> = {
  'bad-form': { advice: t`Go back, and check what you have filled in.` },
  'bad-forwarded': OUR_FAULT,
  'cross-site': { advice: t`Nothing was changed. Open the form on this site, and send it from there.` },
  'csrf-token': { advice: t`Nothing was changed.` },
  'untrusted-proxy': OUR_FAULT,
};

function actionsOf({ retry }: NextStep, isRead: boolean): Html {
  // Only GET and HEAD get a retry link, because a link cannot resubmit a form. An empty `href` means the current address,
  // even if a proxy in front has rewritten it.
  const again = retry && isRead ? html`<a class="button" href="">${retry}</a>` : undefined;
  return html`<div class="actions">${again}
<a class="button${again && ' secondary'}" href="/">${t`Go to the start page`}</a>
<button type="button" class="secondary" data-back hidden>${t`Go back`}</button></div>`;
}

/** Makes the page for a refusal that has none of its own. It says what has happened, and what to do next. */
export function errorPage(reason: Reason, status: number, method: string | undefined): Page {
  const step = BY_REASON[reason] ?? BY_STATUS[status] ?? (status >= 500 ? OUR_FAULT : CHECK_ADDRESS);
  return {
    title: TITLES[status] ?? STATUS_CODES[status] ?? t`Refused`,
    content: html`<p class="centred">${reasonText(reason)}</p>
<p class="centred quiet">${step.advice}</p>
${actionsOf(step, isGetOrHead(method))}`,
  };
}
