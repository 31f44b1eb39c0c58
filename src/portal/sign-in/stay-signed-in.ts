import type { TicketConfig } from '../../config/auth-config.ts';
import { type Html, html } from '../../pages/html.ts';
import { t } from '../../pages/phrase.ts';
import type { Visit } from '../reply.ts';

const UNTICKED = /^(?:0|false|no|off)?$/i;

/** Only a posted form counts, so that no link can tick the box for someone. */
export const wantsToStay = ({ request, fields }: Visit): boolean =>
  request.method === 'POST' && !UNTICKED.test(fields.get('remember') ?? '');

export function staySignedInBox(visit: Visit, { remember }: TicketConfig): Html | undefined {
  if (remember === undefined) return undefined;
  return html`<label class="choice"><input type="checkbox" name="remember"${wantsToStay(visit) && html` checked`}>${t`Stay signed in`}</label>`;
}
