import { createHash, randomBytes } from 'node:crypto';
import type { JWTPayload } from 'jose';
import {
  JOSEAlgNotAllowed,
  JOSEError,
  JWSSignatureVerificationFailed,
  JWTClaimValidationFailed,
  JWTExpired,
} from 'jose/errors';
import { SignJWT } from 'jose/jwt/sign';
import { jwtVerify } from 'jose/jwt/verify';
import { assuranceIn } from '../../../accounts/assurance.ts';
import { JWT_KEY_BYTES } from '../../../limits.ts';
import { type BadHandOff, badHandOff, type HandOff } from './hand-off.ts';
import { checkClaims, checkText, FieldError, type HandOffClaims } from './hand-off-claims.ts';

const SKEW_S = 30;
const MAX_LIFETIME_S = 300;
/** A browser follows the redirect at once, so there is no need for the whole five minutes. */
const ISSUED_LIFETIME_S = 60;

export function writeJwt(
  { user, groups, name, email, amr, acr }: HandOffClaims & { readonly amr?: readonly string[]; readonly acr?: string },
  key: string,
  cookie: string,
  now: number,
): Promise<string> {
  const iat = Math.floor(now / 1000);
  return new SignJWT({ groups: groups.length > 0 ? groups : undefined, name, email, amr, acr })
    .setProtectedHeader({ alg: 'HS256', typ: 'JWT' })
    .setSubject(user)
    .setAudience(cookie)
    .setIssuedAt(iat)
    .setExpirationTime(iat + ISSUED_LIFETIME_S)
    .setJti(randomBytes(16).toString('base64url'))
    .sign(Buffer.from(key));
}

/** `token` is what follows `jwt:`. Throws a FieldError for a genuine token with an unusable claim. */
export async function readJwt(
  token: string,
  keys: readonly string[],
  cookie: string,
  now: number,
): Promise<HandOff | BadHandOff> {
  const options = {
    algorithms: ['HS256'],
    audience: cookie,
    requiredClaims: ['sub', 'aud', 'iat', 'exp', 'jti'],
    // With this, jose also refuses an iat in the future.
    maxTokenAge: MAX_LIFETIME_S,
    clockTolerance: SKEW_S,
    currentDate: new Date(now),
  };
  // Short keys are allowed only for `crypt:`. They are skipped here, because one could be brute-forced from a single JWT.
  for (const key of keys.filter((key) => Buffer.byteLength(key) >= JWT_KEY_BYTES)) {
    try {
      return handOffOf((await jwtVerify(token, Buffer.from(key), options)).payload, cookie);
    } catch (error) {
      if (!(error instanceof JOSEError)) throw error;
      if (!(error instanceof JWSSignatureVerificationFailed)) return explain(error, cookie, now);
    }
  }
  return badHandOff('hand-off-key', "the signature was made with none of the ticket's keys");
}

function handOffOf(payload: JWTPayload, cookie: string): HandOff {
  const { sub, iat = 0, exp = 0, jti, groups, name, email } = payload;
  if (!(exp > iat && exp - iat <= MAX_LIFETIME_S)) {
    throw new FieldError(`exp must be after iat, by at most ${MAX_LIFETIME_S} s`);
  }
  return {
    kind: 'hand-off',
    // The id comes from `jti` and not from the token's text, because one signature has several valid base64 encodings.
    id: createHash('sha256')
      .update(JSON.stringify(['jwt', cookie, checkText('jti', jti)]))
      .digest('base64url'),
    // jose compares whole seconds.
    validFrom: (Math.ceil(iat) - SKEW_S) * 1000,
    validUntil: (Math.ceil(exp) + SKEW_S) * 1000,
    ...checkClaims({ user: sub, groups, name, email }),
    assurance: assuranceIn(payload),
  };
}

/** jose's own messages can quote the unverified header, so none is passed on. */
function explain(error: JOSEError, cookie: string, now: number): BadHandOff {
  if (error instanceof JOSEAlgNotAllowed) return badHandOff('hand-off-malformed', 'the algorithm is not HS256');
  if (!(error instanceof JWTClaimValidationFailed || error instanceof JWTExpired)) {
    return badHandOff('hand-off-malformed', 'what follows jwt: is not a compact JWS with a JSON object in it');
  }
  const { claim, reason, payload } = error;
  if (reason === 'missing') return badHandOff('hand-off-malformed', `the claim ${claim} is missing`);
  if (reason === 'invalid') return badHandOff('hand-off-malformed', `the claim ${claim} must be a number`);
  if (claim === 'aud') return badHandOff('hand-off-audience', `aud is not the cookie's name, ${cookie}`);
  const ahead = Math.round(Number(payload[claim]) - now / 1000);
  const offset = `${Math.abs(ahead)} s ${ahead > 0 ? 'ahead of' : 'behind'}`;
  return badHandOff('hand-off-clock', `${claim} is ${offset} the gateway's clock; clocks may differ by ${SKEW_S} s`);
}
