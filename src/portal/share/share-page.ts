import type { Identity } from '../../accounts/identity.ts';
import { shareEvent, USUAL_LIFETIME } from '../../accounts/shares/shares.ts';
import type { PolicyConfig } from '../../config/auth-config.ts';
import { codeOf, messageOf } from '../../errors.ts';
import { originOf } from '../../http/request-kind.ts';
import { linkTo } from '../../http/share-link.ts';
import { LIMITS } from '../../limits.ts';
import { type Phrase, t } from '../../pages/phrase.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import { csrfFor, csrfRefusal } from '../csrf.ts';
import { ownEvent } from '../own-event.ts';
import type { PortalOptions } from '../portal.ts';
import { show, type Visit } from '../reply.ts';
import type { ReturnAddress } from '../sign-in/addresses.ts';
import type { SessionPage, SignedIn } from '../signed-in.ts';
import { addressForm, linkView, shareForm } from './share-views.ts';

/** An address on a route with `shares`. */
export interface Shareable {
  readonly kind: 'shareable';
  /** The address as a client will send it. */
  readonly address: string;
  readonly policy: PolicyConfig;
  /** Returns undefined for someone who may open the address. */
  refusalFor(maker: Identity): Refusal | undefined;
}

/** Checks whether a URL can be shared. `from` is the maker's IP address, and `port` is the listener's port if it is known. */
export type FindShareable = (url: URL, from: string, port?: number) => Shareable | Refusal;

interface ShareRequest {
  readonly kind: 'share-request';
  readonly address: string;
  /** No server sees the fragment, so it is not a part of what is shared. */
  readonly fragment: string;
  readonly maker: SignedIn;
}

const NOT_OURS = t`This is not an address of this site.`;
const NOT_SHAREABLE = t`This address cannot be shared.`;
const TOO_LONG = t`This address is too long to be shared.`;
const NOT_YOURS = t`You can share only an address that you may open yourself.`;
const PROBLEMS: Readonly<Record<string, Phrase>> = {
  'bad-lifetime': t`This expiry is not allowed. Choose one from the list.`,
  'too-many-shares': t`You may have ${LIMITS.sharesPerPerson} links. Revoke one on your account page first.`,
};

/** Reads `url` from the form, or else from the query of the address to which the form was sent. */
const wantedIn = ({ fields, request }: Visit): string =>
  (fields.get('url') ?? new URLSearchParams(request.target.search).get('url') ?? '').trim();

/** `GET` and `POST /_gate/share`. It requires a session, so that neither an API token nor a share link can create links. */
export function sharePage(
  findShareable: FindShareable,
  { accounts, promptSignIn }: PortalOptions,
  returnAddress: ReturnAddress,
): Record<'get' | 'post', SessionPage> {
  async function readShareRequest(visit: Visit, sessions: readonly SignedIn[]): Promise<ShareRequest | Refusal> {
    const { exchange, request } = visit;
    const wanted = wantedIn(visit);
    const refuse = (why: Refusal, problem: Phrase): Refusal => ({ ...why, page: addressForm(wanted, problem) });
    const url = /^(?:https?:\/)?\//i.test(wanted) ? URL.parse(wanted, originOf(request)) : null;
    // Only this site's hosts are allowed. The owner of another host would receive the link's token, and could use it here
    // by sending that host's name.
    if (url === null || returnAddress(url.href, request) !== url.href)
      return refuse(refusal('bad-form', 'url is no path, and no address on a host of this site'), NOT_OURS);
    const found = findShareable(
      url,
      request.address,
      url.port === new URL(originOf(request)).port ? request.port : undefined,
    );
    if (found.kind === 'refuse') {
      const why = refusal(found.reason === 'forbidden' ? 'forbidden' : 'bad-form', found.detail ?? found.reason);
      return refuse(why, found.reason === 'url-too-long' ? TOO_LONG : NOT_SHAREABLE);
    }
    const { ticket } = found.policy;
    if (ticket === undefined)
      return refuse(refusal('forbidden', 'the route has no ticket; use "shares create"'), NOT_SHAREABLE);
    const maker = sessions.find((session) => session.ticket.config === ticket);
    if (maker === undefined) return promptSignIn(exchange, request, ticket, refusal('no-ticket'));
    const barred = found.refusalFor(maker.identity);
    if (barred?.reason === 'second-factor-required') return promptSignIn(exchange, request, ticket, barred);
    return barred
      ? refuse(barred, NOT_YOURS)
      : { kind: 'share-request', address: found.address, fragment: url.hash, maker };
  }

  return {
    async get(visit, sessions) {
      if (wantedIn(visit) === '') return show(addressForm(''));
      const asked = await readShareRequest(visit, sessions);
      if (asked.kind === 'refuse') return asked;
      const csrf = csrfFor(visit.request);
      return show(shareForm(asked.address + asked.fragment, csrf.field), csrf.headers);
    },

    async post(visit, sessions) {
      const asked = csrfRefusal(visit) ?? (await readShareRequest(visit, sessions));
      if (asked.kind === 'refuse') return asked;
      const { address, fragment, maker } = asked;
      const expires = visit.fields.get('expires')?.trim() || USUAL_LIFETIME;
      try {
        const { token, share } = await accounts.shares.issue(
          maker,
          address,
          expires,
          maker.identity.factors === 2 ? 2 : 1,
        );
        const { kind, detail } = shareEvent('share-created', share);
        accounts.events.record(ownEvent(kind, visit, maker, { detail }));
        return show(linkView(linkTo(address, token) + fragment, share));
      } catch (error) {
        const problem = PROBLEMS[codeOf(error) ?? ''];
        if (problem === undefined) throw error;
        const { field, headers } = csrfFor(visit.request);
        return {
          ...refusal('bad-form', messageOf(error)),
          page: shareForm(address + fragment, field, problem),
          headers,
        };
      }
    },
  };
}
