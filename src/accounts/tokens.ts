import type { ApiToken } from '../state/record-types.ts';
import { PROVIDER } from './events/actor.ts';
import { hasStaleClaims } from './external-account.ts';
import { Grants, type GrantsDeps } from './grants.ts';
import { RULES } from './owner-status.ts';
import type { Factors } from './proof.ts';
import { idOf, newToken, TOKEN_PREFIX } from './secret-token.ts';
import type { Principal } from './sources.ts';
import { parseTokenRequest, refuseTokenRequest, type TokenRequest } from './token-request.ts';

const MAX_TOKENS = 100;

/** The API tokens of a site. */
export class Tokens extends Grants<ApiToken> {
  readonly #deps: GrantsDeps<ApiToken>;

  constructor(deps: GrantsDeps<ApiToken>) {
    super(deps, RULES.token);
    this.#deps = deps;
  }

  /**
   * Stores a new token's hash, and returns the token. `factors` is the number of factors of the session in which it is
   * made. Throws a TicketgateError `bad-token` if the request is not valid.
   */
  async issue(who: Principal, wanted: TokenRequest, factors: Factors = 1): Promise<string> {
    const { store, owners, clock } = this.#deps;
    const created = clock();
    const terms = parseTokenRequest(wanted, created, who.source.backend?.canConfirm === true);
    const owner = await owners.ownerFields(who, RULES.token);
    if ((await this.of(who)).length >= MAX_TOKENS)
      refuseTokenRequest(`A user may have ${MAX_TOKENS} tokens. Revoke one first.`);
    const token = TOKEN_PREFIX + newToken();
    await store.add({ ...owner, ...terms, id: idOf(token), created, factors });
    return token;
  }

  /**
   * Revokes those tokens of an external account that have a group, an address or a domain that its provider no longer
   * reports.
   */
  async endOutgrown(who: Principal): Promise<void> {
    const outgrown = (await this.of(who)).filter((token) => hasStaleClaims(token, who.claims));
    await this.#deps.store.remove(outgrown.map(({ id }) => id));
    for (const { label, ticket } of outgrown)
      this.#deps.events.record({ kind: 'token-revoked', account: who, actor: PROVIDER, detail: label, ticket });
  }
}
