import type { ErrorHandlerConfig } from '../../config/schema/responses.ts';
import { setGatewayHeaders } from '../../handlers/gateway-headers.ts';
import type { Exchange } from '../../handlers/handler.ts';
import { withoutHeaders } from '../../http/header-list.ts';
import { type GateRequest, withUrl } from '../../http/request.ts';
import type { Refusal } from '../../reasons.ts';
import { withRequestHeader } from './request-edits.ts';

/** An error for which an `errorHandler` path is producing the response. */
export interface HandledError {
  readonly status: number;
  /** The headers that belong to the error, such as a challenge. */
  readonly headers: readonly string[];
  readonly keepStatus: boolean;
  /** Sends the original error, for when the `errorHandler` path fails. */
  send(): void;
}

const CONDITIONAL = ['range', 'if-range', 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'];
const OF_BODY = ['content-length', 'content-type', 'content-encoding', 'transfer-encoding', 'expect'];

/** The request for the path that handles an error. Its `url` is still the address that the client asked for. */
export function requestForHandler(
  exchange: Exchange,
  request: GateRequest,
  { path, keepStatus }: ErrorHandlerConfig,
  status: number,
): GateRequest | Refusal {
  // A request is rewritten once at most.
  const moved = request.sent ? withUrl(request, path) : exchange.requestFor(path, request);
  if (moved.kind === 'refuse') return moved;
  const asSent: GateRequest = { ...moved, sent: undefined, errorStatus: status };
  // Only a 403 or 404 with an unread body keeps its method and body. After any other error the request becomes a GET,
  // because the body may have been read and the request may already have taken effect.
  if (!keepStatus && (status === 403 || status === 404) && exchange.received === 0) return asSent;
  exchange.received = 0;
  const plain: GateRequest = { ...asSent, method: request.method === 'HEAD' ? 'HEAD' : 'GET', hasBody: false };
  return [...CONDITIONAL, ...OF_BODY].reduce((left, name) => withRequestHeader(exchange, left, name, undefined), plain);
}

/**
 * Adds the error's headers and status to the response of the `errorHandler` path. An application has been told the
 * error's status, and chooses the status of its response itself.
 */
export function markAsError(exchange: Exchange, error: HandledError, isApplication: boolean): void {
  const { res } = exchange;
  setGatewayHeaders(res, withoutHeaders(error.headers, ['content-range']));
  // A 401 is always kept, because browsers ask for a password only after that status.
  const keeps = error.status === 401 || (error.keepStatus && !isApplication);
  if (!keeps || res.statusCode >= 300) return;
  res.statusCode = error.status;
  for (const name of ['etag', 'last-modified', 'accept-ranges']) res.removeHeader(name);
  res.setHeader('Cache-Control', 'no-store');
}
