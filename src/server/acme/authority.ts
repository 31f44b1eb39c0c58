// The ACME protocol (RFC 8555). Only a process that places an order loads this module, and with it acme-client.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import acme from 'acme-client';
import type { AcmeConfig } from '../../config/config.ts';
import { LIMITS } from '../../limits.ts';
import type { PendingChallenge } from './lease.ts';
import { AcmeProblem, OrderTimeout } from './problem.ts';
import type { ChallengeType, KeyPair } from './record.ts';
import { type Answer, retryAfterOf, send } from './transport.ts';

/** The part of acme-client that its types leave out. */
interface HttpClient {
  maxBadNonceRetries: number;
  request(url: string, method: string, options?: { data?: unknown }): Promise<Answer>;
  getNonce(): Promise<string>;
}

type Challenge = acme.Authorization['challenges'][number];
/** Publishes a challenge, so that every worker and node can answer it. */
type Publish = (challenge: PendingChallenge) => Promise<void>;

const BAD_NONCE_RETRIES = 20;
const POLL_MS = { first: 250, longest: 4000 };
const FAILED_POLLS = 3;
/** RFC 5280's bound on a common name. */
const MAX_COMMON_NAME = 64;

export const createKey = async (): Promise<string> => (await acme.crypto.createPrivateEcdsaKey('P-256')).toString();

/** One account with one certificate authority. `signal` aborts every request and every wait. */
export class Authority {
  readonly #config: AcmeConfig;
  readonly #signal: AbortSignal;
  readonly #client: acme.Client;
  /** Each response carries a nonce for the next request. acme-client would fetch a new one every time. */
  readonly #nonces: string[] = [];
  /** For each URL, how long the authority has asked the gateway to wait before the next poll. */
  readonly #retryAfter = new Map<string, number>();

  constructor(config: AcmeConfig, accountKey: string, signal: AbortSignal) {
    this.#config = config;
    this.#signal = signal;
    this.#client = new acme.Client({ directoryUrl: config.directory, accountKey });
    const http: HttpClient = Reflect.get(this.#client, 'http');
    const fetchNonce = http.getNonce.bind(http);
    http.getNonce = async () => this.#nonces.pop() ?? fetchNonce();
    http.request = (url, method, options) => this.#request(url, method, options?.data);
    http.maxBadNonceRetries = BAD_NONCE_RETRIES;
  }

  /** Creates the account, or finds it by its key and updates its contact address. */
  async register(): Promise<void> {
    const { email } = this.#config;
    await this.#client.createAccount({ termsOfServiceAgreed: true, contact: email ? [`mailto:${email}`] : [] });
  }

  /** Orders a certificate. Control of the name is proved with the first challenge in `types` that the authority offers. */
  async order(name: string, types: readonly ChallengeType[], publish: Publish): Promise<KeyPair> {
    const client = this.#client;
    const deadline = performance.now() + LIMITS.acmeOrderTime;
    const order = await client.createOrder({ identifiers: [{ type: 'dns', value: name }] });
    const readAuthorization = async () => {
      const [first] = await client.getAuthorizations({ ...order, authorizations: order.authorizations.slice(0, 1) });
      if (first === undefined) throw new Error('the authority has made an order without an authorization');
      return first;
    };
    const reach = async (status: string): Promise<acme.Order> => {
      const read = () => client.getOrder(order);
      const found = await this.#poll(order.url, read, status === 'ready' ? 'pending' : 'processing', deadline);
      if (found.status !== status) throw new AcmeProblem(found.error);
      return found;
    };

    // The authority caches a successful validation for some time, so a challenge may not be needed.
    const authorization = order.status === 'ready' ? undefined : await readAuthorization();
    if (authorization && authorization.status !== 'valid') {
      const [type, challenge] = chooseChallenge(authorization, types);
      await publish(await this.#answerTo(authorization, type, challenge));
      if (challenge.status === 'pending') await client.completeChallenge(challenge);
      const { status, challenges } = await this.#poll(authorization.url, readAuthorization, 'pending', deadline);
      if (status !== 'valid') throw new AcmeProblem(challenges.find(({ error }) => error)?.error, { challenge: type });
    }
    await reach('ready');
    const key = await createKey();
    const commonName = name.length <= MAX_COMMON_NAME ? name : undefined;
    const [, request] = await acme.crypto.createCsr({ commonName, altNames: [name] }, key);
    await client.finalizeOrder(order, request);
    const cert = await client.getCertificate(await reach('valid'));
    const leaf = new X509Certificate(cert);
    if (!leaf.checkHost(name) || !leaf.checkPrivateKey(createPrivateKey(key)))
      throw new Error('the authority has sent a certificate for another name or key');
    return { cert, key };
  }

  async #answerTo(
    authorization: acme.Authorization,
    type: ChallengeType,
    challenge: Challenge,
  ): Promise<PendingChallenge> {
    const answer = await this.#client.getChallengeKeyAuthorization(challenge);
    if (type === 'http-01') return { type, token: challenge.token, answer };
    const [key, cert] = await acme.crypto.createAlpnCertificate(authorization, answer, await createKey());
    return { type, cert: cert.toString(), key: key.toString() };
  }

  /** Polls until the status differs from `waiting`. A few failed polls are retried, so that the order is not lost. */
  async #poll<Item extends { status: string }>(
    url: string,
    read: () => Promise<Item>,
    waiting: string,
    deadline: number,
  ): Promise<Item> {
    let failures = 0;
    for (let pause = POLL_MS.first; ; pause = Math.min(2 * pause, POLL_MS.longest)) {
      const item = await read().catch((error: unknown) => {
        const isFinal = error instanceof AcmeProblem && (error.context.status ?? 0) < 500;
        if (isFinal || ++failures > FAILED_POLLS) throw error;
      });
      const retryAfter = this.#retryAfter.get(url);
      this.#retryAfter.delete(url);
      if (item && item.status !== waiting) return item;
      const wait = Math.max(pause, retryAfter ?? 0);
      if (performance.now() + wait > deadline) throw new OrderTimeout(waiting, retryAfter);
      await sleep(wait, undefined, { signal: this.#signal });
    }
  }

  /**
   * Throws a refusal as an AcmeProblem, because acme-client would drop its type and Retry-After. A badNonce response is
   * returned instead, so that acme-client retries it.
   */
  async #request(url: string, method: string, body: unknown): Promise<Answer> {
    const answer = await send(this.#config, { url, method, body }, this.#signal);
    const { status, headers, data } = answer;
    const retryAfter = retryAfterOf(headers);
    if (retryAfter !== undefined) this.#retryAfter.set(url, retryAfter);
    if (status >= 300) {
      const problem = new AcmeProblem(data, { status, retryAfter });
      if (problem.code === 'badNonce') return answer;
      throw problem;
    }
    const nonce = headers['replay-nonce'];
    if (method === 'post' && typeof nonce === 'string') this.#nonces.push(nonce);
    return answer;
  }
}

function chooseChallenge(
  { challenges }: acme.Authorization,
  types: readonly ChallengeType[],
): [ChallengeType, Challenge] {
  for (const type of types) {
    const challenge = challenges.find((offered) => offered.type === type);
    if (challenge) return [type, challenge];
  }
  throw new Error(`the authority does not offer ${types.join(' or ')} for this name`);
}
