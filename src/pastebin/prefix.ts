import type { RequestHandler } from 'express';
import { TicketgateError } from '../errors.ts';
import { Refusal } from './refusal.ts';

const MAX_LENGTH = 200;
/** These characters need no escape in a URL or in a shell. */
const SEGMENTS = /^(?:\/(?!\.\.?(?:\/|$))[\w.~-]+)*$/;

/** Returns the prefix without a slash at its end, so that a path can be appended. */
export function parsePrefix(written: string): string {
  const prefix = written.replace(/\/$/, '');
  if (prefix.length > MAX_LENGTH || !SEGMENTS.test(prefix)) {
    throw new TicketgateError(
      'bad-prefix',
      `The prefix must be a path such as /paste, with up to ${MAX_LENGTH} ASCII letters, digits and the signs . _ ~ - /, not "${written}".`,
    );
  }
  if (`${prefix}/`.startsWith('/_gate/')) {
    throw new TicketgateError('bad-prefix', 'The prefix cannot be under /_gate, where the gateway has its own pages.');
  }
  return prefix;
}

/**
 * Takes the prefix off the request's URL. The path alone cannot say whether the gateway has done so already: with the
 * prefix /paste, it would be both the start page and a paste's page. X-Forwarded-Prefix names what the gateway cut.
 */
export function removePrefix(prefix: string): RequestHandler {
  return (req, _res, next) => {
    const cut = (req.get('x-forwarded-prefix') ?? '').replace(/\/$/, '');
    // A proxy may pass on a client's header. Anything beyond the prefix could turn a share link to another paste.
    const publicUrl = `${prefix}/`.startsWith(`${cut}/`) ? cut + req.url : '';
    const rest = publicUrl.slice(prefix.length);
    if (!publicUrl.startsWith(prefix) || !/^(?:[/?]|$)/.test(rest)) {
      throw new Refusal(404, 'outside-prefix', `There is no such page. The pastebin is under ${prefix}/.`);
    }
    req.url = rest.startsWith('/') ? rest : `/${rest}`;
    next();
  };
}
