import { decodeJwt, decodeProtectedHeader } from 'jose';
import { z } from 'zod';
import { TicketgateError } from '../../errors.ts';

// The checks of OpenID Connect Back-Channel Logout 1.0, section 2.6, that need nothing from the provider.

const EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const SKEW_MS = 30_000;
/** The age limit also bounds how long a token's `jti` must be remembered. */
const MAX_AGE_MS = 15 * 60_000;

const text = z.string().min(1);
const payload = z.object({
  iss: text,
  aud: z.union([text, z.array(text)]),
  azp: text.optional(),
  iat: z.number(),
  exp: z.number(),
  nbf: z.number().optional(),
  jti: text,
  sub: text.optional(),
  sid: text.optional(),
  events: z.object({ [EVENT]: z.object({}) }),
});

export interface LogoutToken {
  readonly algorithm: string;
  readonly issuer: string;
  /** The client that it was made for. */
  readonly clientId: string;
  readonly id: string;
  readonly subject: string | undefined;
  readonly sid: string | undefined;
  readonly validUntil: number;
}

function refuse(message: string): never {
  throw new TicketgateError('bad-logout-token', message);
}

/**
 * Reads a logout token without verifying its signature. Throws a TicketgateError, whose message repeats no text of the
 * token.
 */
export function readLogoutToken(jwt: string, now: number): LogoutToken {
  const { algorithm, claims } = decode(jwt);
  const { data, error } = payload.safeParse(claims);
  if (error) refuse(`the claim ${String(error.issues[0]?.path[0])} is missing or malformed`);
  if (Object.hasOwn(claims, 'nonce')) refuse('it has a nonce, as only an ID token may');
  const { iss, aud, azp, iat, exp, nbf = iat, jti, sub, sid } = data;
  if (sub === undefined && sid === undefined) refuse('it has neither sub nor sid');
  const audiences = [aud].flat();
  const clientId = azp ?? (audiences.length === 1 ? audiences[0] : undefined);
  if (clientId === undefined || !audiences.includes(clientId)) refuse('aud and azp do not name one client');
  const validFrom = Math.max(iat, nbf) * 1000 - SKEW_MS;
  const validUntil = Math.min(exp * 1000, iat * 1000 + MAX_AGE_MS) + SKEW_MS;
  if (now < validFrom) refuse('it is not valid yet; check both clocks');
  if (now >= validUntil) refuse('it has expired; check both clocks');
  return { algorithm, issuer: iss, clientId, id: jti, subject: sub, sid, validUntil };
}

function decode(jwt: string): { algorithm: string; claims: object } {
  try {
    return { algorithm: String(decodeProtectedHeader(jwt).alg), claims: decodeJwt(jwt) };
  } catch {
    return refuse('it is not a signed JWT');
  }
}
