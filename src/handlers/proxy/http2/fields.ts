import { type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http';
import { headerValues, withoutHeaders } from '../../../http/header-list.ts';
import { CONNECTION_SPECIFIC } from '../../../http/header-names.ts';
import { isGrpc } from '../grpc.ts';
import type { UpstreamRequest } from '../transport.ts';

/** Builds the request's fields (RFC 9113 section 8.3.1). It throws on a character that is not allowed in a field. */
export function requestFields({ method, path, headers }: UpstreamRequest, scheme: string): OutgoingHttpHeaders {
  validateHeaderValue(':path', path);
  const fields: Record<string, string | string[]> = Object.create(null);
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index]?.toLowerCase() ?? '';
    const value = headers[index + 1] ?? '';
    validateHeaderName(name);
    validateHeaderValue(name, value);
    if (CONNECTION_SPECIFIC.has(name)) continue;
    const earlier = fields[name];
    if (name === 'host') fields[':authority'] = value;
    else if (earlier === undefined) fields[name] = value;
    // Repeated `-bin` fields stay separate, because not every gRPC server splits binary metadata at commas. Other fields
    // are joined, because node:http2 accepts only one value for many names.
    else if (name.endsWith('-bin')) fields[name] = [earlier, value].flat();
    else fields[name] = `${earlier}${name === 'cookie' ? ';' : ','} ${value}`;
  }
  return Object.assign(fields, { ':method': method, ':scheme': scheme, ':path': path, te: 'trailers' });
}

/**
 * Converts a response's raw fields, which start with :status, into headers. Content-Length is removed if trailers are
 * expected, because in HTTP/1.1 they cannot follow a body of a stated length.
 */
export function responseHeaders(fields: readonly string[]): readonly string[] {
  const headers = fields.slice(2);
  const hasTrailers = isGrpc(headerValues(headers, 'content-type')[0]) || headerValues(headers, 'trailer').length > 0;
  return hasTrailers ? withoutHeaders(headers, ['content-length']) : headers;
}
