import type { ServerResponse } from 'node:http';
import type { CompressConfig } from '../../config/schema/responses.ts';
import type { Exchange } from '../../handlers/handler.ts';
import type { GateRequest } from '../../http/request.ts';
import { acceptedEncodings } from './accept-encoding.ts';
import { type Encoding, encodeBody, hasRoomFor } from './encoded-body.ts';
import { isAmongTypes, itemsOf, mediaTypeOf } from './header-values.ts';
import { withRequestHeader } from './request-edits.ts';

/** The ETag of a compressed response. It is weak, because the bytes depend on how the body was split into chunks. */
const encodedTag = (tag: string, encoding: string): string => `W/${tag.slice(0, -1)}.gate-${encoding}"`;
const ENCODED_TAG = /^(?:W\/)?("[^"]*)\.gate-(br|gzip)"$/;

/** These headers would be wrong for the compressed bytes. */
const DIGESTS = ['content-md5', 'digest', 'content-digest', 'repr-digest'];

/** Maps a response's original ETag to the encoding in which the client has cached the response. */
export type HeldForms = Map<string, string>;

/**
 * Replaces the ETags of compressed responses in If-None-Match and If-Match with the original ones, which the handler
 * knows. If-Range is left unchanged, so that it does not match.
 */
export function withPlainTags(
  exchange: Exchange,
  request: GateRequest,
  { encodings }: CompressConfig,
  held: HeldForms,
): GateRequest {
  let changed = request;
  for (const name of ['if-none-match', 'if-match'] as const) {
    const header = request.headers[name];
    if (!header?.includes('.gate-')) continue;
    const usable: string[] = acceptedEncodings(request.headers['accept-encoding'], encodings);
    const tags = header.split(',').map((item) => {
      const [, start, encoding = ''] = ENCODED_TAG.exec(item.trim()) ?? [];
      if (start === undefined) return item;
      if (name === 'if-match') return `${start}"`;
      // A shared cache sends the ETags of all its variants. It must not get a 304 for one that this client cannot decode.
      if (!usable.includes(encoding) && /^(?:GET|HEAD)$/.test(request.method)) return item;
      held.set(`${start}"`, encoding);
      return `${start}"`;
    });
    changed = withRequestHeader(exchange, changed, name, tags.join(','));
  }
  return changed;
}

/** Gives a 304 the ETag of the compressed variant that the client asked about. */
export function restoreTag(res: ServerResponse, held: HeldForms): void {
  const tag = String(res.getHeader('etag'));
  const encoding = held.get(tag);
  if (encoding !== undefined) res.setHeader('ETag', encodedTag(tag, encoding));
}

/** Decides, just before the head is written, whether the answer is compressed. */
export function compress(exchange: Exchange, config: CompressConfig, timeout: number): void {
  const { req, res } = exchange;
  const status = res.statusCode;
  const type = mediaTypeOf(exchange);
  if (status === 204 || status === 205 || /^(?:text\/event-stream|application\/grpc)/.test(type)) return;
  if (!isAmongTypes(type, config.types) && !(status === 304 && type === '')) return;
  const vary = res.getHeader('vary');
  if (!itemsOf(vary).some((name) => name === '*' || name === 'accept-encoding'))
    res.setHeader('Vary', [vary ?? [], 'Accept-Encoding'].flat().join(', '));
  if (status === 304 || !mayEncode(exchange, config)) return;
  const encoding = acceptedEncodings(req.headers['accept-encoding'], config.encodings).find(hasRoomFor);
  if (encoding === undefined) return;
  describeEncoded(res, encoding);
  if (req.method !== 'HEAD') encodeBody(exchange, encoding, timeout);
}

function mayEncode({ req, res }: Exchange, { minSize }: CompressConfig): boolean {
  if (res.destroyed || res.statusCode === 206 || DIGESTS.some((name) => res.hasHeader(name))) return false;
  if (Number(res.getHeader('content-length')) < Math.max(minSize, 1)) return false;
  if (itemsOf(res.getHeader('content-encoding')).some((name) => name !== 'identity')) return false;
  // RFC 9111 sections 5.2.1.6 and 5.2.2.6.
  return ![res.getHeader('cache-control'), req.headers['cache-control']].flatMap(itemsOf).includes('no-transform');
}

function describeEncoded(res: ServerResponse, encoding: Encoding): void {
  res.setHeader('Content-Encoding', encoding);
  res.removeHeader('Content-Length');
  // Ranges refer to the uncompressed bytes, so a compressed download cannot be resumed.
  res.removeHeader('Accept-Ranges');
  const tag = res.getHeader('etag');
  if (typeof tag === 'string' && /^"[^"]*"$/.test(tag)) res.setHeader('ETag', encodedTag(tag, encoding));
  else if (tag !== undefined && !String(tag).startsWith('W/')) res.removeHeader('ETag');
}
