import type { Exchange } from '../handlers/handler.ts';
import type { GateRequest } from '../http/request.ts';
import { PAGE_HEADERS, type Page, pageHeaders } from '../pages/layout.ts';
import type { Refusal } from '../reasons.ts';

/** A request for one of the gateway's own pages. */
export interface Visit {
  readonly exchange: Exchange;
  readonly request: GateRequest;
  /** The query of a GET, or the form of a POST. */
  readonly fields: URLSearchParams;
}

export interface Reply {
  readonly kind: 'reply';
  readonly status: number;
  /** A flat list of names and values. */
  readonly headers: readonly string[];
  /** A page is rendered when it is sent, in the reader's language. */
  readonly body: string | Page;
}

export type PageHandler = (visit: Visit) => Promise<Reply | Refusal>;

/** One of the gateway's own URLs. */
export interface Methods {
  readonly get?: PageHandler;
  readonly post?: PageHandler;
  /** The page that is shown when a POST is refused as cross-site. */
  readonly foreign?: Page;
}

function reply(status: number, headers: readonly string[], body: string | Page): Reply {
  const protection = typeof body === 'string' ? PAGE_HEADERS : pageHeaders(body);
  return { kind: 'reply', status, headers: [...protection, ...headers], body };
}

export function show(page: Page, headers: readonly string[] = []): Reply {
  return reply(200, ['Content-Type', 'text/html; charset=utf-8', ...headers], page);
}

export function image(svg: string, headers: readonly string[] = []): Reply {
  return reply(200, ['Content-Type', 'image/svg+xml', ...headers], svg);
}

export function json(value: unknown, headers: readonly string[] = []): Reply {
  return reply(200, ['Content-Type', 'application/json', ...headers], `${JSON.stringify(value)}\n`);
}

export function seeOther(location: string, headers: readonly string[] = []): Reply {
  return reply(303, ['Location', location, ...headers], '');
}
