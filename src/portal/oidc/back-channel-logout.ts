import type { Accounts } from '../../accounts/accounts.ts';
import { PROVIDER } from '../../accounts/events/actor.ts';
import { idOf } from '../../accounts/secret-token.ts';
import type { Clock } from '../../clock.ts';
import { TicketgateError } from '../../errors.ts';
import type { Logger } from '../../log/logger.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Ticket } from '../../schemes/ticket/ticket.ts';
import type { State } from '../../state/state.ts';
import { json, type PageHandler } from '../reply.ts';
import type { ProviderClients } from './clients.ts';
import type { LogoutToken } from './logout-token.ts';

export interface BackChannelOptions {
  readonly tickets: readonly Ticket[];
  readonly providers: ProviderClients;
  readonly accounts: Pick<Accounts, 'sessions' | 'events'>;
  readonly state: Pick<State, 'spend'>;
  readonly clock: Clock;
  readonly log: Logger;
}

const invalid = (detail: string): Refusal => refusal('bad-logout-token', detail);

/** `POST /_gate/oidc/logout`: OpenID Connect Back-Channel Logout 1.0. */
export function backChannelLogout(options: BackChannelOptions): PageHandler {
  const { tickets, providers, accounts, state, clock, log } = options;
  const configured = tickets.flatMap(({ config }) => config.oidc ?? []).filter(({ oauth2 }) => oauth2 === undefined);

  return async ({ fields, request }) => {
    if (configured.length === 0) return refusal('no-route', 'no ticket has an OpenID Connect provider');
    const [jwt, ...others] = fields.getAll('logout_token');
    if (jwt === undefined || others.length > 0) return invalid('the form must have one logout_token');
    const token = await read(jwt, clock());
    if ('kind' in token) return token;
    // Several tickets may use one client.
    const issuer = URL.parse(token.issuer)?.href;
    const addressed = configured.filter((oidc) => oidc.issuer === issuer && oidc.clientId === token.clientId);
    if (addressed[0] === undefined) return invalid('no provider has its iss as issuer and its aud as clientId');
    const refused = await (await providers.of(addressed[0])).verifyLogoutToken(jwt, token);
    if (refused) return refused;

    const sessions = await accounts.sessions.namedBy(token, addressed);
    const id = idOf(JSON.stringify(['logout', token.issuer, token.clientId, token.id]));
    // `validFrom` is set so that the token is accepted even if Redis has lost its record of used tokens. Accepting a
    // logout twice is better than refusing a new one.
    if (!(await state.spend({ id, validFrom: token.validUntil, validUntil: token.validUntil })))
      return invalid('it has been used before');
    await accounts.sessions.end(sessions);
    const actor = { ...PROVIDER, address: request.address };
    for (const session of sessions) await accounts.events.recordFor(session, { kind: 'signed-out', actor });
    log.info(
      { issuer: token.issuer, user: sessions[0]?.user, count: sessions.length },
      'a provider has ended sessions',
    );
    return json({});
  };
}

async function read(jwt: string, now: number): Promise<LogoutToken | Refusal> {
  const { readLogoutToken } = await import('./logout-token.ts');
  try {
    return readLogoutToken(jwt, now);
  } catch (error) {
    if (error instanceof TicketgateError) return invalid(error.message);
    throw error;
  }
}
