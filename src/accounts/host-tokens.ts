import { boundedCache } from '../bounded-cache.ts';
import type { Clock } from '../clock.ts';
import { andThen, type Eventually } from '../eventually.ts';
import { hashByAddress } from '../http/hash-by-address.ts';
import type { GateRequest } from '../http/request.ts';
import { originOf } from '../http/request-kind.ts';
import { LIMITS } from '../limits.ts';
import type { State } from '../state/state.ts';
import { type Proof, proofOf } from './proof.ts';
import { firstTokenOf, laterTokensOf } from './renewal-chain.ts';
import { seal, unseal } from './seal.ts';
import { idOf, newToken } from './secret-token.ts';
import type { SessionAccepted, SessionRefused, SessionTicket } from './session-check.ts';
import type { Sessions } from './sessions.ts';

const CODE_MS = 60_000;

/**
 * What a hand-over gives to another host: the token that leads to the session's record, and the session's proof at the
 * time of the hand-over.
 */
export interface HostGrant extends Proof {
  readonly firstToken: string;
}

export interface HandOverCode {
  readonly grant: HostGrant;
  readonly id: string;
  readonly issued: number;
  /** The challenge that the requesting host sent, unchanged. */
  readonly challenge: string;
}

interface Known extends Proof {
  readonly ticket: SessionTicket;
  readonly scheme: string;
  readonly authority: string;
  readonly session: SessionAccepted;
  readonly accepted: SessionAccepted;
}

const idOfSent = hashByAddress((_address, hostToken) => idOf(hostToken));

const NOT_OF_THIS_HOST: SessionRefused = {
  kind: 'rejected',
  reason: 'session-unknown',
  detail: 'the cookie was not made for this scheme, host and port',
};

/**
 * Lets the other hosts of a ticket with `origin` use a session that began at the origin. The origin issues a hand-over
 * code, which the host exchanges for a host token. Both are encrypted for one ticket and one web origin, and neither is
 * stored. All hosts use the same session record, so its time limits and its revocation apply to all of them.
 */
export class HostTokens {
  readonly #sessions: Sessions;
  readonly #state: Pick<State, 'secret' | 'sessions' | 'spend'>;
  readonly #clock: Clock;
  readonly #known = boundedCache<string, Known>(LIMITS.activeAccounts);

  constructor(sessions: Sessions, state: Pick<State, 'secret' | 'sessions' | 'spend'>, clock: Clock) {
    this.#sessions = sessions;
    this.#state = state;
    this.#clock = clock;
  }

  /** Issues a hand-over code for the web origin `target`. `token` is the token of the accepted session. */
  async issueCode(
    ticket: SessionTicket,
    { claims, identity }: SessionAccepted,
    token: string,
    { target, challenge }: { target: string; challenge: string },
  ): Promise<string> {
    const proof = proofOf({ ...claims, factors: identity.factors === 2 ? 2 : 1 });
    const grant = { ...proof, firstToken: firstTokenOf(claims, token) };
    const code: HandOverCode = { grant, id: newToken(), issued: this.#clock(), challenge };
    return seal(await this.#key('code', ticket, target), JSON.stringify(code));
  }

  /**
   * Decrypts a hand-over code. Returns undefined if the code has expired or was made for another web origin. This does
   * not check whether the code has been used: `spendCode` does.
   */
  async readCode(ticket: SessionTicket, sealed: string, request: GateRequest): Promise<HandOverCode | undefined> {
    const code = decryptJson<HandOverCode>(await this.#key('code', ticket, originOf(request)), sealed);
    return code && Math.abs(this.#clock() - code.issued) < CODE_MS ? code : undefined;
  }

  /** Marks a code as used. Returns true only for its first use, across all workers and nodes. */
  spendCode({ id, issued }: HandOverCode): Promise<boolean> {
    return this.#state.spend({ id: `hand-over:${idOf(id)}`, validFrom: issued, validUntil: issued + 2 * CODE_MS });
  }

  /** Issues a host token for the request's web origin. */
  async issue(ticket: SessionTicket, grant: HostGrant, request: GateRequest): Promise<string> {
    return seal(await this.#key('host', ticket, originOf(request)), JSON.stringify(grant));
  }

  /** Returns the session of a host token. If the token and its session are both cached, this costs at most one hash. */
  resume(ticket: SessionTicket, hostToken: string, request: GateRequest): Eventually<SessionAccepted | SessionRefused> {
    const key = idOfSent(request.address, hostToken);
    const known = this.#known.get(key);
    if (known?.ticket !== ticket || known.authority !== request.authority || known.scheme !== request.scheme)
      return this.#load(ticket, hostToken, key, request);
    return andThen(this.#sessions.recall(ticket, known.session.claims.id), (session) => {
      if (session === undefined) return this.#load(ticket, hostToken, key, request);
      return session === known.session ? known.accepted : this.#remember(key, ticket, request, session, known);
    });
  }

  /** Returns every token that the host token's session may have now. The list is empty for a token of another host. */
  async sessionTokensOf(ticket: SessionTicket, hostToken: string, request: GateRequest): Promise<string[]> {
    const grant = await this.#grantIn(ticket, hostToken, request);
    return grant ? [...(await laterTokensOf(this.#state.sessions, grant.firstToken)), grant.firstToken] : [];
  }

  async #load(
    ticket: SessionTicket,
    hostToken: string,
    key: string,
    request: GateRequest,
  ): Promise<SessionAccepted | SessionRefused> {
    const grant = await this.#grantIn(ticket, hostToken, request);
    if (grant === undefined) return NOT_OF_THIS_HOST;
    const session = await this.#follow(ticket, grant.firstToken, request);
    return session.kind === 'accepted' ? this.#remember(key, ticket, request, session, grant) : session;
  }

  async #follow(ticket: SessionTicket, first: string, request: GateRequest): Promise<SessionAccepted | SessionRefused> {
    const { purpose, address } = request;
    let outcome = await this.#sessions.resume(ticket, first, { purpose, address });
    // The loop runs twice, because a renewal may replace the session after its tokens were listed.
    for (let round = 0; round < 2 && outcome.kind === 'rejected' && outcome.reason === 'session-unknown'; round++) {
      for (const token of await laterTokensOf(this.#state.sessions, first)) {
        outcome = await this.#sessions.resume(ticket, token, { purpose, address });
        if (outcome.kind === 'accepted') break;
      }
    }
    return outcome;
  }

  #remember(
    key: string,
    ticket: SessionTicket,
    { scheme, authority }: GateRequest,
    session: SessionAccepted,
    { factors, provedAt }: Proof,
  ): SessionAccepted {
    // A host token keeps the proof that it was issued with, so a stolen cookie gains nothing when its owner confirms later.
    const now = session.identity;
    const proof = { factors: Math.min(now.factors ?? 1, factors), provedAt: Math.min(now.provedAt ?? 0, provedAt) };
    const isSame = proof.factors === now.factors && proof.provedAt === now.provedAt;
    const identity = isSame ? now : Object.freeze({ ...now, ...proof });
    const accepted: SessionAccepted = { ...session, identity, isHandedOver: true };
    this.#known.set(key, { ticket, scheme, authority, factors, provedAt, session, accepted });
    return accepted;
  }

  async #grantIn(ticket: SessionTicket, hostToken: string, request: GateRequest): Promise<HostGrant | undefined> {
    if (ticket.config.origin === undefined) return undefined;
    return decryptJson<HostGrant>(await this.#key('host', ticket, originOf(request)), hostToken);
  }

  async #key(purpose: 'code' | 'host', { config }: SessionTicket, webOrigin: string): Promise<string> {
    const secret = await this.#state.secret('hand-over-key', newToken());
    return JSON.stringify([secret, purpose, config.id ?? config.name, webOrigin]);
  }
}

/** Only `HostTokens` encrypts with these keys, so the decrypted JSON needs no validation. */
function decryptJson<Content>(key: string, sealed: string): Content | undefined {
  try {
    return JSON.parse(unseal(key, sealed));
  } catch {
    return undefined;
  }
}
