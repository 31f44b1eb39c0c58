import { createHmac } from 'node:crypto';
import { isToken, newToken } from '../../accounts/secret-token.ts';
import { cookieValues, HAND_OVER_COOKIES, setCookie } from '../../http/cookies.ts';
import type { GateRequest } from '../../http/request.ts';
import { sameSecret } from '../../passwords/compare.ts';

// A host that asks for a session stores a secret in a cookie, and sends a challenge that is signed with that secret. The
// hand-over code contains the challenge, so the code is useless in any other browser.

/** How long someone has to sign in at the origin. After that, the host makes a new challenge. */
export const CHALLENGE_MS = 60 * 60_000;

/** A challenge holds its time, the number of challenges that failed before it, a nonce and the proof. */
const CHALLENGE = /^((\d{1,15})\.(\d)\.[\w-]{22})\.([\w-]{43})$/;

export interface Challenge {
  readonly made: number;
  readonly failures: number;
  readonly body: string;
  readonly proof: string;
}

const proofFor = (secret: string, body: string, address: string): string =>
  createHmac('sha256', secret).update(`${body} ${address}`).digest('base64url');

export const secretsOf = ({ headers, scheme }: GateRequest): string[] =>
  cookieValues(headers.cookie, HAND_OVER_COOKIES[scheme]).filter(isToken);

/** Creates a challenge for returning to `address`, and the header that sets its cookie. A browser's tabs share one secret. */
export function newChallenge(
  request: GateRequest,
  address: string,
  now: number,
  failures: number,
): { challenge: string; headers: string[] } {
  const { scheme } = request;
  const [known] = secretsOf(request);
  const secret = known ?? newToken();
  const body = `${Math.floor(now)}.${failures}.${newToken().slice(0, 22)}`;
  const options = { path: scheme === 'https' ? '/' : '/_gate/', httpOnly: true, sameSite: 'lax' } as const;
  return {
    challenge: `${body}.${proofFor(secret, body, address)}`,
    headers: known ? [] : setCookie(HAND_OVER_COOKIES[scheme], secret, options, scheme),
  };
}

export function parseChallenge(text: string): Challenge | undefined {
  const [, body, made, failures, proof] = CHALLENGE.exec(text) ?? [];
  return body && proof ? { made: Number(made), failures: Number(failures), body, proof } : undefined;
}

/** Whether this browser has made the challenge, and for this address. */
export const isOwnChallenge = ({ body, proof }: Challenge, address: string, request: GateRequest): boolean =>
  secretsOf(request).some((secret) => sameSecret(proofFor(secret, body, address), proof));
