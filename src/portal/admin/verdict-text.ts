import { formatRequirement } from '../../config/requirement.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { formatNetwork } from '../../http/networks.ts';
import type { SchemeName } from '../../http/request.ts';
import { type Content, type Html, html } from '../../pages/html.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { quiet } from '../../pages/quiet.ts';
import type { Obstacle, Verdict } from './reach.ts';

const MAX_RULE_LENGTH = 300;

const MARKS = {
  yes: html`<mark class="good" data-verdict="yes">${t`Admitted`}</mark>`,
  no: html`<mark class="bad" data-verdict="no">${t`Refused`}</mark>`,
  'not-yet': html`<mark data-verdict="not-yet">${t`Needs a second factor`}</mark>`,
  shadowed: html`<mark class="plain" data-verdict="shadowed">${t`Shadowed`}</mark>`,
  unknown: html`<mark class="plain" data-verdict="unknown">${t`Unknown`}</mark>`,
};

const OBSTACLES: Readonly<Record<Obstacle, Phrase>> = {
  'other-source': t`This route takes no accounts from this person's source.`,
  namesake: t`An earlier backend has someone else of this name.`,
  disabled: t`The account is disabled.`,
  'no-password': t`The account has no password that works.`,
  'not-allowed': t`The provider's allow list does not cover this person.`,
};

const WAYS: Readonly<Record<SchemeName, Content>> = {
  ticket: t`Session`,
  basic: 'HTTP Basic',
  digest: 'HTTP Digest',
  bearer: t`API token`,
};

const listed = (items: readonly Content[]): Content => items.map((item, at) => (at > 0 ? [', ', item] : item));

export function ruleOf({ auth }: RouteConfig): Html {
  const rule = auth === 'none' ? '' : formatRequirement(auth.require);
  return html`<code>${rule.length > MAX_RULE_LENGTH ? `${rule.slice(0, MAX_RULE_LENGTH)}…` : rule}</code>`;
}

/** Names the networks of `allowFrom`, which get in without signing in. */
export function exceptionsOf({ auth }: RouteConfig): Content {
  if (auth === 'none' || auth.allowFrom.length === 0) return undefined;
  return quiet(t`Anyone from ${auth.allowFrom.map(formatNetwork).join(', ')} gets in without signing in.`);
}

/** The status of a route whose fixed answer is itself a refusal. */
export const refusingStatus = ({ handler }: RouteConfig): number | undefined =>
  handler?.type === 'respond' && handler.status >= 400 ? handler.status : undefined;

export const shadowedCells = (by: Content): [Html, Content] => [
  MARKS.shadowed,
  t`The requests that were tried go to the earlier route ${by}.`,
];

/** Returns two cells: the decision and its reason. */
export function verdictCells(verdict: Verdict, route: RouteConfig | undefined): [Html, Content] {
  const status = route && refusingStatus(route);
  if (status && (verdict.kind === 'open' || verdict.kind === 'admitted'))
    return [MARKS.no, t`The route answers with the status ${status}.`];
  const exceptions = route && exceptionsOf(route);
  switch (verdict.kind) {
    case 'open':
      return [MARKS.yes, [t`No sign-in is needed.`, exceptions]];
    case 'admitted': {
      const ways = quiet(listed(verdict.ways.map((way) => WAYS[way])));
      return [MARKS.yes, [t`The account satisfies ${route && ruleOf(route)}.`, ways]];
    }
    case 'no-sign-in':
      return [MARKS.no, [OBSTACLES[verdict.obstacle], exceptions]];
    case 'refused':
      break;
  }
  const { reason } = verdict;
  if (reason === 'forbidden' || reason === 'not-permitted')
    return [MARKS.no, [t`The account does not satisfy ${route && ruleOf(route)}.`, exceptions]];
  if (reason === 'second-factor-required')
    return [MARKS['not-yet'], t`The account satisfies ${route && ruleOf(route)}, but has no second factor yet.`];
  if (reason === 'no-route') return [MARKS.no, t`No route takes this request.`];
  if (reason.endsWith('-unavailable')) return [MARKS.unknown, t`A backend does not answer, so requests fail for now.`];
  return [MARKS.no, t`The gateway refuses the request with the reason ${html`<code>${reason}</code>`}.`];
}
