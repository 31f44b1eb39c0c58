import { codeOf, messageOf, OutageError, TicketgateError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import type { ChallengeType, Failure } from './record.ts';

const MAX_DETAIL = 600;

interface ProblemContext {
  /** The HTTP status of the answer. A problem within an order or a challenge has none. */
  readonly status?: number;
  readonly retryAfter?: number;
  /** The challenge that has failed. */
  readonly challenge?: ChallengeType;
}

/** The authority's refusal: RFC 8555 section 6.7. `code` is the last word of its type, such as `rateLimited`. */
export class AcmeProblem extends TicketgateError {
  readonly context: ProblemContext;

  constructor(document: unknown, context: ProblemContext = {}) {
    const { type, detail }: { type?: unknown; detail?: unknown } = Object(document);
    const code = (typeof type === 'string' && /^urn:ietf:params:acme:error:(\w+)$/.exec(type)?.[1]) || 'unknown';
    const fallback = context.status ? `status ${context.status}` : 'no reason';
    super(code, `the authority answers with ${code}: ${typeof detail === 'string' ? detail : fallback}`);
    this.context = context;
  }
}

/** The authority has not finished an order in time. The gateway treats that like an answer with status 503. */
export class OrderTimeout extends AcmeProblem {
  constructor(orderStatus: string, retryAfter: number | undefined) {
    super(undefined, { status: 503, retryAfter });
    this.message = `the order is still ${orderStatus}, and may take only ${LIMITS.acmeOrderTime / 1000} seconds`;
  }
}

const CONNECTION_ERRORS = new Set(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'ENETUNREACH', 'EHOSTUNREACH']);

export const isConnectionError = (error: unknown): boolean => CONNECTION_ERRORS.has(codeOf(error) ?? '');

const WAIT = 'wait; the gateway tries again by itself';
const CHECK_DIRECTORY = 'check acme.directory, and that this machine can reach it without a proxy';
const PORTS: Record<ChallengeType, string> = {
  'http-01': 'port 80 there reaches a listener without tls',
  'tls-alpn-01': 'port 443 there reaches the listener with tls: auto, with no proxy that ends TLS',
};
const CURES: Record<string, string> = {
  rateLimited: "wait; keep the store between starts, and experiment with the authority's staging directory",
  caa: "allow this authority in the domain's CAA records",
  dns: 'give the name an A or AAAA record in public DNS',
  rejectedIdentifier: 'use a public name that you own, or another acme.directory',
  invalidContact: 'correct acme.email',
  unsupportedContact: 'correct acme.email',
  invalidEmail: 'correct acme.email',
  externalAccountRequired: 'use an authority that needs no external account, or certificate files',
};

function cureFor(error: unknown, name: string): string {
  if (error instanceof OutageError) return 'bring the state store back';
  if (!(error instanceof AcmeProblem)) {
    return /CERT|SIGNATURE/.test(codeOf(error) ?? '')
      ? "name the authority of the directory's own certificate in acme.caFile, and check this machine's clock"
      : CHECK_DIRECTORY;
  }
  const { challenge, status = 0 } = error.context;
  if (Object.hasOwn(CURES, error.code)) return CURES[error.code] ?? WAIT;
  if (challenge) return `make sure that every A and AAAA record of ${name} leads here, and that ${PORTS[challenge]}`;
  if (status === 429 || status >= 500) return WAIT;
  return error.code === 'unknown' ? CHECK_DIRECTORY : "follow the authority's message";
}

/** Only an error's message is used, because the rest of it may hold a key. */
export function describeFailure(error: unknown, name: string, at: number): Failure {
  // Node's error for a host with several addresses has no message.
  const said = messageOf(error) || (codeOf(error) ?? 'unknown error');
  return { at, detail: said.slice(0, MAX_DETAIL).replace(/\p{C}+/gu, ' '), cure: cureFor(error, name) };
}
