import type { Events } from '../../accounts/events/events.ts';
import { idOf, newToken } from '../../accounts/secret-token.ts';
import type { Principal } from '../../accounts/sources.ts';
import { mayHaveTokens } from '../../accounts/token-policies.ts';
import { MAX_LABEL, MAX_UNCONFIRMED_DAYS, type TokenRequest } from '../../accounts/token-request.ts';
import type { Tokens } from '../../accounts/tokens.ts';
import type { Clock } from '../../clock.ts';
import type { Config } from '../../config/config.ts';
import { codeOf, messageOf } from '../../errors.ts';
import { originOf } from '../../http/request-kind.ts';
import { type Html, html } from '../../pages/html.ts';
import type { Page } from '../../pages/layout.ts';
import { formatted, type Phrase, t } from '../../pages/phrase.ts';
import type { State } from '../../state/state.ts';
import { ownEvent } from '../own-event.ts';
import type { Visit } from '../reply.ts';
import type { SignedIn } from '../signed-in.ts';
import { userName } from '../user-name.ts';
import { tokenItem } from './record-items.ts';

/** A form that was refused, to be shown again. */
export interface Rejection {
  readonly problem: Phrase;
  readonly fields: URLSearchParams;
}

interface TokenSectionOptions {
  readonly config: Pick<Config, 'routes'>;
  readonly spend: State['spend'];
  readonly clock: Clock;
}

/** How long a submitted form is remembered, to detect a resubmission. A tab may stay open longer than its session lasts. */
const SENT_FORM_MS = 30 * 24 * 3_600_000;

const SENT_BEFORE: Page = {
  title: t`This form was sent before`,
  content: html`<p>${t`No second token was made, and a token is shown only once. If you have not copied it, revoke it and create another.`}</p>
<p><a class="button" href="/_gate/account#tokens">${t`Back to your account`}</a></p>`,
  helpsNavigation: true,
};

/** The part of the account page that is about API tokens. */
export class TokenSection {
  readonly #tokens: Tokens;
  readonly #events: Events;
  readonly #options: TokenSectionOptions;

  constructor({ tokens, events }: { tokens: Tokens; events: Events }, options: TokenSectionOptions) {
    this.#tokens = tokens;
    this.#events = events;
    this.#options = options;
  }

  /** Picks the session whose tokens the page manages. */
  ownerAmong<Owner extends Principal>(sessions: readonly Owner[]): Owner | undefined {
    return sessions.find(({ source }) => mayHaveTokens(this.#options.config, source));
  }

  async render(owner: Principal, csrf: Html, rejection?: Rejection): Promise<Html> {
    const sent = (name: string, usual = ''): string => rejection?.fields.get(name) ?? usual;
    const lifetimes: [string, Phrase][] = [
      ['1d', t`In a day`],
      ['7d', t`In a week`],
      ['30d', t`In ${30} days`],
      [`${MAX_UNCONFIRMED_DAYS}d`, t`In ${MAX_UNCONFIRMED_DAYS} days`],
    ];
    if (owner.source.backend?.canConfirm) lifetimes.push(['365d', t`In a year`], ['never', t`Never`]);
    const options = lifetimes.map(
      ([value, text]) =>
        html`<option value="${value}"${value === sent('expires', '30d') && html` selected`}>${text}</option>`,
    );
    return html`<h2 id="tokens">${t`API tokens`}</h2>
<p class="quiet">${t`A token lets a script act as you, without your password.`}${owner.source.oidc?.recheck !== undefined && [' ', t`It pauses if you stay away for long, and works again when you sign in.`]}</p>
<form method="post" action="/_gate/account">${csrf}<ul class="items">${(await this.#tokens.of(owner)).map((token) => tokenItem(token, 'revoke'))}</ul></form>
<form method="post" action="/_gate/account#tokens">${csrf}
<input type="hidden" name="once" value="${newToken()}">
${rejection && html`<p class="notice" role="alert">${rejection.problem}</p>`}
<label for="name">${t`Name of a new token`}</label>
<input id="name" name="name" value="${sent('name')}" maxlength="${MAX_LABEL}" autocomplete="off" required>
<div class="grid">
<div><label for="path">${t`Path`}</label><input id="path" name="path" value="${sent('path', '/')}" autocapitalize="none" spellcheck="false"></div>
<div><label for="methods">${t`Methods`}</label><input id="methods" name="methods" value="${sent('methods')}" placeholder="${t`All`}" spellcheck="false"></div>
<div><label for="expires">${t`Expires`}</label><select id="expires" name="expires">${options}</select></div>
</div>
<button type="submit" name="create" value="token">${t`Create token`}</button>
</form>`;
  }

  async create(owner: SignedIn, visit: Visit): Promise<Page | Rejection> {
    const { fields, request } = visit;
    const field = (name: string): string | undefined => fields.get(name)?.trim() || undefined;
    const wanted = { name: field('name'), path: field('path'), methods: field('methods'), expires: field('expires') };
    if (await this.#isRepeated(fields.get('once'), wanted)) return SENT_BEFORE;
    try {
      const token = await this.#tokens.issue(owner, wanted, owner.identity.factors === 2 ? 2 : 1);
      this.#events.record(ownEvent('token-created', visit, owner, { detail: wanted.name }));
      const content = html`<p>${t`Copy it now. It is not shown again.`}</p>
<p><code id="token" data-copy>${token}</code></p>
<p>${t`Send it as a Bearer token, or as the password of ${userName(owner.claims.user)}:`}</p>
<pre><code>curl -H "Authorization: Bearer $TOKEN" ${originOf(request)}/</code></pre>
<p><a class="button" href="/_gate/account#tokens">${t`Back to your account`}</a></p>`;
      return { title: t`Your new token`, content, helpsNavigation: true };
    } catch (error) {
      if (codeOf(error) !== 'bad-token') throw error;
      return { problem: problemOf(messageOf(error)), fields };
    }
  }

  async revoke(owner: SignedIn, id: string, visit: Visit): Promise<void> {
    const token = await this.#tokens.revoke(owner, id);
    if (token) this.#events.record(ownEvent('token-revoked', visit, owner, { detail: token.label }));
  }

  /**
   * Detects a form that a page reload has submitted again. A script that sends no `once` field gets
   * a new token each time.
   */
  async #isRepeated(once: string | null, wanted: TokenRequest): Promise<boolean> {
    if (!once) return false;
    const { spend, clock } = this.#options;
    const now = clock();
    const id = `token-form:${idOf(JSON.stringify([once, wanted]))}`;
    return !(await spend({ id, validFrom: now, validUntil: now + SENT_FORM_MS }));
  }
}

/**
 * `message` is the English error that the command line prints, and starts with the name of the invalid field. In other
 * languages, a translated rule for that field is shown instead.
 */
function problemOf(message: string): Phrase {
  const rules: Partial<Record<string, Phrase>> = {
    name: t`A name needs 1 to ${MAX_LABEL} characters.`,
    path: t`This path is not valid. Write one such as /api/.`,
    methods: t`These methods are not valid. Write them like GET, POST.`,
    expires: t`This expiry is not allowed. Choose one from the list.`,
  };
  const rule = rules[message.split(':', 1).join()] ?? t`No token was made. If you have many, revoke one first.`;
  return formatted((language) => (language === 'en' ? message : rule.text(language)));
}
