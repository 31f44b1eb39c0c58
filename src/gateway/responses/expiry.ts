import type { Conditions, RouteConfig } from '../../config/route-config.ts';
import type { Exchange } from '../../handlers/handler.ts';
import { isGetOrHead } from '../../http/methods.ts';
import { isAmongTypes, mediaTypeOf } from './header-values.ts';

/** Sets Cache-Control from the route's `expires`, unless something else has already said how to cache the response. */
export function setExpiry(exchange: Exchange, route: RouteConfig, now: number): void {
  const { req, res } = exchange;
  const status = res.statusCode;
  if (!isGetOrHead(req.method) || (status !== 200 && status !== 206 && status !== 304)) return;
  // An application's 304 need not repeat the Cache-Control of its original response. A value set here would replace the
  // one that the client has cached.
  if (status === 304 && exchange.fileType === undefined) return;
  const type = mediaTypeOf(exchange);
  const rule = route.expires?.find(({ types }) => types === undefined || isAmongTypes(type, types));
  if (rule === undefined || type.startsWith('text/event-stream')) return;
  const start = rule.from === 'access' ? now : Date.parse(String(res.getHeader('last-modified')));
  const added = addedBeside(exchange, route);
  if (Number.isNaN(start) || added === undefined) return;
  const isPersonal =
    route.auth !== 'none' ||
    exchange.user !== undefined ||
    res.hasHeader('set-cookie') ||
    dependsOnClient(route.conditions);
  const seconds = Math.max(0, Math.floor((start + rule.after - now) / 1000));
  res.setHeader('Cache-Control', [...(isPersonal ? ['private'] : []), `max-age=${seconds}`, ...added].join(', '));
}

/** Returns the directives that the route adds to Cache-Control, or undefined if the header must not be changed. */
function addedBeside({ res, fileType }: Exchange, { responseHeaders }: RouteConfig): string[] | undefined {
  const present = res.getHeader('cache-control');
  if (present === undefined) return [];
  const [, edit] = [...responseHeaders].find(([name]) => name.toLowerCase() === 'cache-control') ?? [];
  if (typeof edit === 'object' && edit?.add === present) return [present];
  const isDefaultOfFile = fileType !== undefined && edit === undefined && String(present).endsWith('no-cache');
  return isDefaultOfFile ? [] : undefined;
}

/** Whether a route tests something that a shared cache does not know. */
function dependsOnClient({ from, fromRegex, headers, headerRegex, port, all = [], not = [] }: Conditions): boolean {
  return (from ?? fromRegex ?? headers ?? headerRegex ?? port) !== undefined || [...all, ...not].some(dependsOnClient);
}
