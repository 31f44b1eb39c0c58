import { randomBytes } from 'node:crypto';
import { actorOf } from '../../accounts/events/actor.ts';
import type { Events } from '../../accounts/events/events.ts';
import { type Identity, identitiesFor } from '../../accounts/identity.ts';
import { DISABLED, type Roster } from '../../accounts/people/roster.ts';
import type { Source } from '../../accounts/sources.ts';
import type { DigestSource } from '../../backends/backend.ts';
import { boundedCache } from '../../bounded-cache.ts';
import type { Clock } from '../../clock.ts';
import type { DigestOffer, PolicyConfig } from '../../config/auth-config.ts';
import { andThen, type Eventually } from '../../eventually.ts';
import { fromHeaderBytes, quote, toHeaderBytes } from '../../http/header-text.ts';
import type { GateRequest } from '../../http/request.ts';
import { readTarget } from '../../http/target.ts';
import { LIMITS } from '../../limits.ts';
import { loggableUrl } from '../../log/loggable-url.ts';
import { sameDigest } from '../../passwords/compare.ts';
import type { NonceLedger } from '../../state/ledgers.ts';
import { type Accepted, type HeaderScheme, type Rejected, rejected } from '../scheme.ts';
import type { Throttle } from '../throttle.ts';
import { findFirstCnonce, knownFirstCnonce } from './first-cnonce.ts';
import { type DigestCredentials, parseDigestHeader } from './header.ts';
import { makeNonce, nonceExpiry } from './nonce.ts';
import { digestResponse } from './response.ts';

/**
 * The strongest hash comes first, as RFC 7616 section 3.7 asks. SHA-512-256 is left out, because few clients support it
 * and some wrongly compute a truncated SHA-512.
 */
const DEFAULT_HASHES = ['SHA-256', 'MD5'] as const;

const DECOY = [randomBytes(32).toString('hex')];

export interface DigestOptions {
  readonly policy: Pick<PolicyConfig, 'realm' | 'algorithms' | 'userhash'>;
  readonly source: Source;
  readonly roster: Roster;
  readonly secrets: DigestSource;
  readonly ledger: NonceLedger;
  readonly throttle: Throttle;
  readonly events: Events;
  readonly clock: Clock;
}

export function createDigestScheme(options: DigestOptions): HeaderScheme {
  const { policy, source, roster, secrets, ledger, throttle, events, clock } = options;
  const { realm } = policy;
  const identityOf = identitiesFor('digest');
  // The last two password hashes with which each user signed in. Every Digest response is different, so only these hashes
  // let the throttle recognise a client that keeps retrying an outdated password.
  const lastUsed = boundedCache<string, { ha1: string; before: string | undefined }>(LIMITS.activeAccounts);

  function offers(): readonly DigestOffer[] {
    if (policy.algorithms) return policy.algorithms;
    const common = secrets.commonAlgorithms(realm, DEFAULT_HASHES);
    // If no algorithm works for all users, both are offered, so that every user can sign in with some client.
    return (common.length > 0 ? common : DEFAULT_HASHES).map((hash) => ({ hash, session: false }));
  }

  function notOffered({ algorithm, claim, realm: sent }: DigestCredentials): string | undefined {
    if (fromHeaderBytes(sent) !== realm) return 'the realm differs';
    if ('userhash' in claim && !policy.userhash) return 'userhash is off';
    const offered = offers().some(({ hash, session }) => hash === algorithm.hash && session === algorithm.session);
    return offered ? undefined : `${nameOf(algorithm)} is not offered`;
  }

  function authenticate(request: GateRequest, header: string): Eventually<Accepted | Rejected> {
    const credentials = parseDigestHeader(header);
    if (credentials.kind === 'rejected') return credentials;
    if (!namesTarget(credentials.uri, request)) {
      const detail = `uri is ${loggableUrl(credentials.uri)}, and the request is for ${loggableUrl(request.url)}`;
      return rejected('digest-uri-mismatch', detail);
    }
    const why = notOffered(credentials);
    if (why !== undefined) return rejected('digest-not-offered', why);

    const { algorithm, nc, nonce } = credentials;
    if (!algorithm.session || Number.parseInt(nc, 16) <= 1) return verify(request, header, credentials, undefined);
    if (request.spent?.includes('digest')) return verify(request, header, credentials, knownFirstCnonce(nonce));
    return andThen(ledger.key(), (key) => {
      // The first cnonce expires with its nonce, so a correct response could look wrong. This answer does not depend on
      // the password, so it reveals nothing about it.
      if ((nonceExpiry(key, nonce) ?? 0) <= clock()) return rejected('digest-stale');
      return andThen(findFirstCnonce(ledger, nonce), (first) => verify(request, header, credentials, first));
    });
  }

  /**
   * Accepts both kinds of `-sess` client: some keep the session key from `firstCnonce`, and others derive it from each
   * cnonce.
   */
  function verify(
    request: GateRequest,
    header: string,
    credentials: DigestCredentials,
    firstCnonce: string | undefined,
  ): Eventually<Accepted | Rejected> {
    const secret = secrets.secret(credentials.claim, realm, credentials.algorithm.hash);
    const sent = credentials.response.toLowerCase();
    const fitsWith = (ha1: string, keyCnonce?: string): boolean =>
      sameDigest(sent, digestResponse(credentials, ha1, request.method, keyCnonce));
    const fitsKeptKey = (ha1: string): boolean => firstCnonce !== undefined && fitsWith(ha1, firstCnonce);
    const fits = (ha1: string | undefined): boolean => ha1 !== undefined && (fitsWith(ha1) || fitsKeptKey(ha1));
    const ha1 = (secret?.ha1.length ? secret.ha1 : DECOY).find(fits);
    const { claim } = credentials;
    const user = secret?.user ?? ('user' in claim ? claim.user : claim.userhash);
    const { address } = request;
    const last = lastUsed.get(user);
    const detail = roster.isDisabled(source, user) ? DISABLED : undefined;
    if (secret === undefined || ha1 === undefined || detail) {
      const outdated = [last?.ha1, last?.before].find(fits);
      // The response also covers the method, so the same header with another method counts as another guess.
      const blocked = throttle.settle({ address, user, password: outdated ?? request.method + header }, true);
      const wrong: Rejected = secret
        ? { kind: 'rejected', reason: 'wrong-password', user, detail }
        : rejected('unknown-user');
      return andThen(blocked, (settled) => {
        if (settled === undefined && !request.spent?.includes('digest'))
          events.recordWrongPassword({ source, user: secret?.user }, { actor: actorOf(request), means: 'digest' });
        return settled ?? wrong;
      });
    }
    const identity = identityOf(roster.describe(source, secret.account()), source);
    if (request.spent?.includes('digest')) return { kind: 'accepted', identity };
    return andThen(throttle.settle({ address, user, password: '' }, false), (blocked) => {
      if (blocked !== undefined) return blocked;
      if (last?.ha1 !== ha1) lastUsed.set(user, { ha1, before: last?.ha1 });
      const rspauth = digestResponse(credentials, ha1, '', fitsKeptKey(ha1) ? firstCnonce : undefined);
      return andThen(ledger.key(), (key) => useCount(credentials, key, rspauth, identity));
    });
  }

  /**
   * Checks the nonce and records its count. This comes after the password check, because only a correct response may be
   * answered with `stale` or take up memory in the ledger.
   */
  function useCount(
    credentials: DigestCredentials,
    key: string,
    rspauth: string,
    identity: Identity,
  ): Eventually<Accepted | Rejected> {
    const { algorithm, nonce, nc, cnonce } = credentials;
    const { user } = identity;
    const expires = nonceExpiry(key, nonce);
    if (expires === undefined || expires <= clock()) return { kind: 'rejected', reason: 'digest-stale', user };
    const count = Number.parseInt(nc, 16);
    return andThen(
      ledger.use({ key, nonce, expires, count, cnonce: algorithm.session ? cnonce : undefined }),
      (use): Accepted | Rejected => {
        if (use !== 'first')
          return { kind: 'rejected', reason: use === 'seen' ? 'digest-replayed' : 'digest-stale', user };
        const info = `qop=auth, rspauth="${rspauth}", cnonce=${quote(cnonce)}, nc=${nc}`;
        return { kind: 'accepted', identity, responseHeaders: ['Authentication-Info', info] };
      },
    );
  }

  return {
    recognises: (header) => /^digest(?: |$)/i.test(header),
    authenticate(request, header) {
      const waiting = roster.ready(source);
      return waiting ? waiting.then(() => authenticate(request, header)) : authenticate(request, header);
    },
    async challenges(reason) {
      // All challenges share one nonce, because wget and Python's requests mix the parameters of several challenges.
      const nonce = makeNonce(await ledger.key(), clock());
      // A browser that resends a request after a lost connection repeats its count. `stale` keeps it from prompting the user.
      const stale = reason === 'digest-stale' || reason === 'digest-replayed';
      const rest = `nonce="${nonce}", charset=UTF-8${policy.userhash ? ', userhash=true' : ''}${stale ? ', stale=true' : ''}`;
      return offers().map(
        (offer) => `Digest realm=${quote(toHeaderBytes(realm))}, qop="auth", algorithm=${nameOf(offer)}, ${rest}`,
      );
    },
  };
}

function nameOf({ hash, session }: DigestOffer): string {
  return session ? `${hash}-sess` : hash;
}

/**
 * Whether `uri` names the request's target (RFC 7616 section 3.4.6). The spelling may differ, because a proxy may have
 * rewritten the request line.
 */
function namesTarget(uri: string, request: GateRequest): boolean {
  if (uri === request.url) return true;
  const origin = `${request.scheme}://${request.authority}/`;
  const named = readTarget(uri.startsWith(origin) ? uri.slice(origin.length - 1) : uri);
  const { path, search } = request.sent ?? request.target;
  return request.method !== 'CONNECT' && named?.path === path && named.search === search;
}
