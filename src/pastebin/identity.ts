import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  decodeProtectedHeader,
  errors,
  type JSONWebKeySet,
  type JWTVerifyGetKey,
  jwtVerify,
} from 'jose';
import { LRUCache } from 'lru-cache';
import type { Clock } from '../clock.ts';
import { messageOf, TicketgateError } from '../errors.ts';
import { fetchAnyPort } from '../http/fetch-any-port.ts';
import { LIMITS } from '../limits.ts';
import { Refusal } from './refusal.ts';

export interface Identity {
  user: string;
  /** Where the gateway found the account. The same name in two sources is two people. */
  source: string | undefined;
  name: string | undefined;
}

/** The URL of the gateway's public keys, or what reads them where the gateway is in the same process. */
type KeySource = string | (() => Promise<JSONWebKeySet>);

export type IdentityOptions = { jwks: KeySource; audience: string } | { trustHeaders: true; trustSharedBy?: boolean };

/** Someone whom the gateway has admitted with a share link. They have none of the rights of the link's maker. */
export const LINK_VISITOR = 'link-visitor';

type Sender = Identity | typeof LINK_VISITOR;

/** Says who sent a request, or throws a refusal. */
export type Identify = (req: IncomingMessage) => Sender | Promise<Sender>;

interface Verified {
  sender: Sender;
  expiresAt: number;
}

const SOURCE_BYTES = 2048;
const CACHE_BYTES = 4 * 1024 * 1024;
const KEYS_MAX_AGE = 5 * 60_000;
const LINKS_NOT_TRUSTED =
  'This pastebin does not accept share links. Whoever runs it must add --trust-shared-by to --trust-headers, or use --jwks.';

export function createIdentify(options: IdentityOptions, clock: Clock): Identify {
  if ('jwks' in options) return fromAssertion(options.jwks, options.audience, clock);
  return (req) => fromHeaders(req, options.trustSharedBy === true);
}

function unidentified(why: string): Refusal {
  return new Refusal(401, 'no-identity', `Open the pastebin through its gateway: ${why}.`);
}

function textHeader(req: IncomingMessage, name: string): string | undefined {
  const [value = '', ...others] = req.headersDistinct[name.toLowerCase()] ?? [];
  const bytes = Buffer.from(value, 'latin1');
  // Replacing invalid bytes could give two users the same name.
  if (others.length > 0 || !isUtf8(bytes)) throw unidentified(`${name} must be one line of UTF-8`);
  return bytes.toString() || undefined;
}

/** An invalid source is refused, because a paste without a source would belong to everyone with the same user name. */
function toSource(source: unknown): string | undefined {
  if (source === undefined) return undefined;
  if (typeof source === 'string' && source !== '' && Buffer.byteLength(source) <= SOURCE_BYTES) return source;
  throw unidentified(`the user's source must be text of 1 to ${SOURCE_BYTES} bytes`);
}

function toIdentity(user: unknown, source: unknown, name: unknown): Identity {
  if (typeof user !== 'string' || user === '') throw unidentified('the request names no user');
  if (Buffer.byteLength(user) > LIMITS.userBytes) throw unidentified(`the user name is over ${LIMITS.userBytes} bytes`);
  return {
    user,
    source: toSource(source),
    name: typeof name === 'string' && name !== '' ? name.slice(0, LIMITS.userBytes) : undefined,
  };
}

/** Remote-Shared-By needs a flag of its own, because a proxy that was set up before share links may pass on a client's. */
function fromHeaders(req: IncomingMessage, trustSharedBy: boolean): Sender {
  const user = textHeader(req, 'Remote-User');
  if (textHeader(req, 'Remote-Shared-By') !== undefined) {
    if (trustSharedBy) return LINK_VISITOR;
    if (user === undefined) throw new Refusal(403, 'links-not-trusted', LINKS_NOT_TRUSTED);
  }
  return toIdentity(user, textHeader(req, 'Remote-Source'), textHeader(req, 'Remote-Name'));
}

function remoteKeys(jwks: string): JWTVerifyGetKey {
  if (!/^https?:\/\//i.test(jwks) || !URL.canParse(jwks)) {
    throw new TicketgateError(
      'bad-jwks',
      `"${jwks}" is not a URL; write it like http://127.0.0.1:8080/_gate/jwks.json`,
    );
  }
  // No cool-down, so that a new key works with its first request. jose runs one fetch at a time.
  return createRemoteJWKSet(new URL(jwks), {
    [customFetch]: fetchAnyPort,
    cooldownDuration: 0,
    cacheMaxAge: KEYS_MAX_AGE,
  });
}

function gatewayKeys(jwks: KeySource): JWTVerifyGetKey {
  const keys: JWTVerifyGetKey =
    typeof jwks === 'string'
      ? remoteKeys(jwks)
      : async (header, token) => createLocalJWKSet(await jwks())(header, token);
  return async (header, token) => {
    try {
      return await keys(header, token);
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      const why = messageOf(error);
      throw new Refusal(503, 'keys-unavailable', `The pastebin cannot fetch the gateway's keys (JWKS): ${why}.`);
    }
  };
}

function fromAssertion(jwks: KeySource, audience: string, clock: Clock): Identify {
  const keys = gatewayKeys(jwks);
  const cache = new LRUCache<string, Verified>({ maxSize: CACHE_BYTES, sizeCalculation: (_, token) => token.length });

  async function verify(token: string): Promise<Verified> {
    try {
      const isLink = decodeProtectedHeader(token).typ === 'share+jwt';
      const { payload } = await jwtVerify(token, keys, {
        algorithms: ['ES256'],
        issuer: isLink ? 'ticketgate-share' : 'ticketgate',
        audience: isLink ? `share:${audience}` : audience,
        requiredClaims: ['exp'],
        currentDate: new Date(clock()),
      });
      const sender = isLink ? LINK_VISITOR : toIdentity(payload.sub, payload.src, payload.name);
      return { sender, expiresAt: Number(payload.exp) * 1000 };
    } catch (error) {
      throw error instanceof Refusal ? error : unidentified(`Remote-Assertion is not valid (${messageOf(error)})`);
    }
  }

  return async (req) => {
    const token = textHeader(req, 'Remote-Assertion');
    if (token === undefined) {
      throw unidentified('the request has no Remote-Assertion. Its route needs sign-in and the `assertion` option');
    }
    const known = cache.get(token);
    if (known && known.expiresAt > clock()) return known.sender;
    const verified = await verify(token);
    cache.set(token, verified);
    return verified.sender;
  };
}
