import type { GateRequest } from './request.ts';
import { originOf } from './request-kind.ts';

// A share link is an address with one more parameter at its end.

export const SHARE_PARAMETER = 'gate_share';
export const SHARE_TOKEN_PREFIX = 'tgs_';
const FIELD = `${SHARE_PARAMETER}=`;

/** `address` has no fragment. */
export const linkTo = (address: string, token: string): string =>
  `${address}${address.includes('?') ? '&' : '?'}${FIELD}${token}`;

export const mayHoldLink = (url: string | undefined): url is string => url?.includes(FIELD) === true;

/** Reverses `linkTo`. The token is undefined if the URL has no such parameter, and empty if it is repeated or not the last. */
export function splitLink(link: string): { url: string; token: string | undefined } {
  const mark = link.indexOf('?');
  const fields = mark === -1 ? [] : link.slice(mark + 1).split('&');
  const others = fields.filter((field) => !field.startsWith(FIELD));
  if (others.length === fields.length) return { url: link, token: undefined };
  const last = fields.at(-1) ?? '';
  return {
    url: link.slice(0, mark) + (others.length > 0 ? `?${others.join('&')}` : ''),
    token: others.length === fields.length - 1 && last.startsWith(FIELD) ? last.slice(FIELD.length) : '',
  };
}

/**
 * Moves a share token from the request's URL to `link`, and removes any from its Referer, so that no token is passed
 * on.
 */
export function withLinkApart(request: GateRequest): GateRequest {
  const { referer } = request.headers;
  const cleaned = mayHoldLink(referer) ? { ...request, ...withPlainReferer(request, referer) } : request;
  if (!mayHoldLink(request.target.search)) return cleaned;
  const { url, token } = splitLink(request.url);
  if (token === undefined) return cleaned;
  const target = { ...request.target, search: splitLink(request.target.search).url };
  return { ...cleaned, url, target, link: { token, address: originOf(request) + url } };
}

type Head = Pick<GateRequest, 'headers' | 'rawHeaders'>;

export function withPlainReferer({ headers, rawHeaders }: Head, referer: string): Head {
  const isReferer = (index: number): boolean => index % 2 === 1 && rawHeaders[index - 1]?.toLowerCase() === 'referer';
  return {
    headers: { ...headers, referer: splitLink(referer).url },
    rawHeaders: rawHeaders.map((item, index) => (isReferer(index) ? splitLink(item).url : item)),
  };
}
