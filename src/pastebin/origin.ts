import type { Request } from 'express';
import { isGetOrHead } from '../http/methods.ts';
import { Refusal } from './refusal.ts';

const firstOf = (list: string | undefined): string | undefined => list?.split(',')[0]?.trim();

/** The origin under which the client reached the gateway. */
export function publicOrigin(req: Request): string {
  const scheme = firstOf(req.get('x-forwarded-proto')) === 'https' ? 'https' : 'http';
  const address = `${scheme}://${firstOf(req.get('x-forwarded-host')) || req.get('host') || ''}`;
  if (!URL.canParse(address)) throw new Refusal(400, 'bad-host', 'The request names no valid host.');
  return new URL(address).origin;
}

function isSameOrigin(req: Request): boolean {
  // `same-site` is not enough: a sibling host may belong to someone else.
  const site = req.get('sec-fetch-site');
  if (site !== undefined) return site === 'same-origin' || site === 'none';
  // Over plain HTTP, browsers send only Origin. A client that sends neither header is not a browser.
  const origin = req.get('origin');
  return origin === undefined || origin === publicOrigin(req);
}

/** Browsers attach the user's credentials to other sites' forms too, so an identity does not prove that the user meant to post. */
export function refuseCrossSite(req: Request): void {
  if (isGetOrHead(req.method) || isSameOrigin(req)) return;
  throw new Refusal(403, 'cross-site', "This request came from another site. Use the pastebin's own form.");
}
