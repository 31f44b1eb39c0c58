import { parseLifetime } from '../../config/units.ts';
import { messageOf, TicketgateError } from '../../errors.ts';
import { SHARE_TOKEN_PREFIX } from '../../http/share-link.ts';
import { LIMITS } from '../../limits.ts';
import { loggableUrl } from '../../log/loggable-url.ts';
import type { Share } from '../../state/record-types.ts';
import type { NewEvent } from '../events/event.ts';
import { hasStaleClaims } from '../external-account.ts';
import { Grants, type GrantsDeps } from '../grants.ts';
import { RULES } from '../owner-status.ts';
import type { Factors } from '../proof.ts';
import { idOf, newToken } from '../secret-token.ts';
import type { Principal } from '../sources.ts';

export const USUAL_LIFETIME = '1d';
const DAY_MS = 86_400_000;
/** No record has this id. Removing it changes the store's revision, so that every process reads its links again. */
const NO_RECORD = 'none';

export interface IssuedShare {
  readonly token: string;
  readonly share: Share;
}

/** Builds the event for a share link. It has only the names of the query's parameters, because the values may be secrets. */
export const shareEvent = (
  kind: 'share-created' | 'share-revoked',
  { address }: Share,
): Pick<NewEvent, 'kind' | 'detail'> => ({ kind, detail: loggableUrl(address) });

/** The share links of a site. */
export class Shares extends Grants<Share> {
  readonly #deps: GrantsDeps<Share>;

  constructor(deps: GrantsDeps<Share>) {
    super(deps, RULES.share);
    this.#deps = deps;
  }

  /**
   * Stores the hash of a new link's token. `factors` are those of the session in which it is made. Throws a
   * TicketgateError `bad-lifetime` or `too-many-shares`.
   */
  async issue(who: Principal, address: string, expires: string, factors: Factors): Promise<IssuedShare> {
    const { store, owners, clock } = this.#deps;
    const lifetime = readLifetime(expires);
    const owner = await owners.ownerFields(who, RULES.share);
    const token = SHARE_TOKEN_PREFIX + newToken();
    const created = clock();
    const share = { ...owner, id: idOf(token), address, created, expires: Math.ceil(created + lifetime), factors };
    const { sharesPerPerson } = LIMITS;
    if ((await this.of(who)).length < sharesPerPerson) {
      await store.add(share);
      // The links are counted again, because concurrent requests may have passed the first check too.
      if ((await this.of(who)).length <= sharesPerPerson) return { token, share };
      await store.remove([share.id]);
    }
    throw new TicketgateError('too-many-shares', `A user may have ${sharesPerPerson} links. Revoke one first.`);
  }

  /**
   * Applies new claims from a provider or an external page. Groups, addresses and domains that the user has lost are
   * removed from their links. Nothing is added to a link.
   */
  async narrow(who: Principal): Promise<void> {
    const { store } = this.#deps;
    const now = who.claims;
    const ids = (await this.of(who)).filter((share) => hasStaleClaims(share, now)).map(({ id }) => id);
    if (ids.length === 0) return;
    await store.update(ids, (share) => ({
      ...share,
      groups: share.groups?.filter((group) => now.groups?.includes(group)),
      email: share.email === now.email ? share.email : undefined,
      domain: share.domain === now.domain ? share.domain : undefined,
    }));
    await store.remove([NO_RECORD]);
  }
}

function readLifetime(expires: string): number {
  let problem = `a link may last from a second to ${LIMITS.shareDays}d`;
  try {
    const lifetime = parseLifetime(expires);
    if (lifetime >= 1000 && lifetime <= LIMITS.shareDays * DAY_MS) return lifetime;
  } catch (error) {
    if (expires.toLowerCase() !== 'never') problem = messageOf(error);
  }
  throw new TicketgateError('bad-lifetime', `expires: ${problem}.`);
}
