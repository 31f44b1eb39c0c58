import { STATUS_CODES } from 'node:http';
import type { ErrorPage } from '../config/error-pages.ts';
import type { ResponseHeaderEdits } from '../config/route-config.ts';
import { CACHING } from '../handlers/gateway-headers.ts';
import type { Exchange } from '../handlers/handler.ts';
import { headersSetBy } from '../handlers/header-edits.ts';
import { headerNames, withoutHeaders } from '../http/header-list.ts';
import type { Logger } from '../log/logger.ts';
import { html } from '../pages/html.ts';
import { ERROR_PAGE_HEADERS, PAGE_HEADERS, pageHeaders, renderPage } from '../pages/layout.ts';
import { languageHeaders, PLAIN_ENGLISH } from '../pages/page-context.ts';
import { t } from '../pages/phrase.ts';
import { REASONS, type Refusal } from '../reasons.ts';
import { errorPage } from './error-page.ts';

export interface RefusalResponse {
  readonly status: number;
  readonly title: string;
  /** A flat list of names and values. */
  readonly headers: string[];
  readonly body: Buffer;
}

/** What the log says of a refused request, as far as it could be read. */
export interface RefusedRequest {
  readonly id: string;
  readonly address: string | undefined;
  readonly method?: string;
  readonly host?: string;
  readonly url?: string;
  readonly route?: string;
}

/**
 * A route's `responseHeaders` are meant for its normal responses. The headers listed here are never applied to a refusal,
 * because they would describe it wrongly or make it cacheable.
 */
const NOT_FOR_REFUSALS = [
  ...CACHING,
  ...['content-type', 'content-encoding', 'content-disposition', 'content-range', 'x-request-id'],
];

export const statusOfRefusal = ({ status, reason }: Refusal): number => status ?? REASONS[reason][0];

/**
 * Whether an `errorHandler` or an error page may replace the refusal. They may not replace a page that is part of signing
 * in, such as one that holds a rescued form.
 */
export const isReplaceable = ({ page, reason }: Refusal): boolean => page === undefined || reason === 'forbidden';

/** Renders a small page for a browser, and RFC 9457 JSON for other clients. Neither contains the reason code. */
export function renderRefusal(
  refused: Refusal,
  requestId: string,
  accept: string | undefined,
  own?: ErrorPage,
  method?: string,
  exchange?: Pick<Exchange, 'pageContext'>,
): RefusalResponse {
  const [usual, detail] = REASONS[refused.reason];
  const { status = usual, login } = refused;
  const title = STATUS_CODES[status] ?? '';
  const asPage = accept?.includes('text/html');
  const page = asPage &&
    !own && {
      ...(refused.page ?? errorPage(refused.reason, status, method)),
      smallPrint: t`Status ${status}, request ${html`<code>${requestId}</code>`}`,
      // Nobody sees the page of a redirect.
      isSelfContained: status >= 400,
    };
  const context = (page && exchange?.pageContext()) || PLAIN_ENGLISH;
  const body = Buffer.from(
    page
      ? renderPage(page, context)
      : (own?.body ?? `${JSON.stringify({ type: 'about:blank', title, status, detail, login, requestId })}\n`),
  );
  const protection = page ? [...pageHeaders(page), ...languageHeaders(context)] : PAGE_HEADERS;
  const headers = [
    ...(refused.headers ?? []),
    ...(own ? ERROR_PAGE_HEADERS : protection),
    ...['X-Request-Id', requestId],
    ...['Content-Type', asPage ? (own?.type ?? 'text/html; charset=utf-8') : 'application/problem+json'],
    ...['Content-Length', String(body.length)],
  ];
  return { status, title, headers, body };
}

/** Applies a route's `responseHeaders` to the headers of a refusal. The refusal's own headers are not overwritten. */
export function withRouteHeaders(headers: readonly string[], refused: Refusal, edits: ResponseHeaderEdits): string[] {
  // A refusal with its own page, which may hold a form, also keeps that page's security headers.
  const kept = headerNames(refused.page ? headers : (refused.headers ?? [])).map((name) => name.toLowerCase());
  // A translated page keeps its Content-Language. The route's Vary is added to the page's Vary, and does not replace it.
  const isTranslated = headers.includes('Content-Language');
  const barred = [...NOT_FOR_REFUSALS, ...kept.filter((name) => name !== 'vary'), isTranslated && 'content-language'];
  const applied = new Map([...edits].filter(([name]) => !barred.includes(name.toLowerCase())));
  const edited = [...applied.keys()].map((name) => name.toLowerCase()).filter((name) => name !== 'vary');
  return [...headersSetBy(applied), ...withoutHeaders(headers, edited)];
}

export function logRefusal(log: Logger, refused: Refusal, request: RefusedRequest): void {
  const { reason, detail, cure, provider, user, status = REASONS[reason][0] } = refused;
  const { id, address, ...rest } = request;
  log[status >= 500 ? 'error' : 'info'](
    { reason, address, status, id, user, ...rest, provider, detail, cure },
    'refused',
  );
}

/** RFC 9110 section 11.7: a proxy asks for credentials with a status and a header of its own. */
export function forProxyClient(refused: Refusal): Refusal {
  if (REASONS[refused.reason][0] !== 401) return refused;
  const headers = refused.headers?.map((item) => (item === 'WWW-Authenticate' ? 'Proxy-Authenticate' : item));
  return { ...refused, status: 407, headers };
}
