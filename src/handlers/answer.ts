import type { RouteConfig } from '../config/route-config.ts';
import { endResponse } from '../http/end-response.ts';
import { withoutHeaders } from '../http/header-list.ts';
import { writeHead } from '../http/write-head.ts';
import { type Refusal, refusal } from '../reasons.ts';
import { withGatewayHeaders } from './gateway-headers.ts';
import type { Admission, Exchange } from './handler.ts';
import { headersSetBy } from './header-edits.ts';

/** A complete response that the gateway has made itself. */
export interface Answer {
  readonly status: number;
  /** A flat list of names and values. */
  readonly headers: readonly string[];
  readonly body: Buffer;
}

export const PLAIN_TEXT = ['Content-Type', 'text/plain; charset=utf-8', 'X-Content-Type-Options', 'nosniff'];
export const NO_BODY = Buffer.alloc(0);
export const ONLY_GET: Refusal = { ...refusal('method-not-allowed'), headers: ['Allow', 'GET, HEAD'] };

export type SendAnswer = (exchange: Exchange, admission: Admission, answer: Answer) => void;

type FinishHeaders = (admission: Admission, headers: readonly string[]) => string[];

/** Makes the function that applies a route's `responseHeaders` to a list of headers, and adds the gateway's own. */
export function headersFor({ responseHeaders }: Pick<RouteConfig, 'responseHeaders'>): FinishHeaders {
  const edited = [...responseHeaders.keys()].map((name) => name.toLowerCase());
  const added = headersSetBy(responseHeaders);
  return (admission, headers) => {
    const own = edited.length > 0 ? [...withoutHeaders(headers, edited), ...added] : headers;
    return withGatewayHeaders(own, admission.responseHeaders ?? []);
  };
}

/** Makes the function that sends a route's answers, with its `responseHeaders` and the gateway's own. */
export function answersFor(route: Pick<RouteConfig, 'responseHeaders'>): SendAnswer {
  const finish = headersFor(route);
  return (exchange, admission, answer) =>
    sendAnswer(exchange, { ...answer, headers: finish(admission, answer.headers) });
}

export function sendAnswer(exchange: Exchange, { status, headers, body }: Answer): void {
  const { req, res } = exchange;
  const hasBody = status !== 204 && status !== 304;
  const all = hasBody ? [...headers, 'Content-Length', String(body.length)] : [...headers];
  const sent = hasBody && req.method !== 'HEAD' ? body : NO_BODY;
  exchange.bytes = sent.length;
  if (res.getHeaderNames().length === 0) res.writeHead(status, all);
  else writeHead(res, status, all);
  endResponse(res, sent);
}
