import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import { isGetOrHead } from '../../http/methods.ts';
import type { GateRequest } from '../../http/request.ts';
import { refusal } from '../../reasons.ts';
import { answersFor, headersFor, ONLY_GET } from '../answer.ts';
import { endsInSlash, type Found, isRefusedLink, REFUSED_LINK, redirectToFolder, requestForIndex } from '../folder.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';
import type { FileCache } from './file-cache.ts';
import { typesFor } from './media-types.ts';
import type { StaticConfig } from './schema.ts';
import type { SecretFiles } from './secret-files.ts';
import { sendFile } from './send-file.ts';
import { StaticFolder } from './static-folder.ts';

const isUnconditional = (headers: IncomingHttpHeaders): boolean =>
  (headers.range ??
    headers['if-none-match'] ??
    headers['if-modified-since'] ??
    headers['if-match'] ??
    headers['if-unmodified-since']) === undefined;

export function createStatic(
  route: RouteConfig,
  config: StaticConfig,
  secrets: SecretFiles,
  cache: FileCache | undefined,
): Handler {
  const { root, listing } = config;
  const send = answersFor(route);
  const finishHeaders = headersFor(route);
  // Routes share a cache but have different rules, so each route has keys of its own.
  const keyPrefix = randomUUID();
  const { from, fromRegex, headers, headerRegex, port, all, not } = route.conditions;
  const isForEveryone =
    route.auth === 'none' && (from ?? fromRegex ?? headers ?? headerRegex ?? port ?? all ?? not) === undefined;
  const ownHeaders = [
    'Cache-Control',
    isForEveryone ? 'no-cache' : 'private, no-cache',
    'X-Content-Type-Options',
    'nosniff',
  ];
  const files = new StaticFolder(route, config, secrets);
  const typeOf = typesFor(root, config.types);

  async function serve(exchange: Exchange, request: GateRequest, admission: Admission, path: string): Promise<void> {
    const { method, headers } = request;
    const isRead = isGetOrHead(method);
    // The type comes from the requested path, even if that is a link to a file with another suffix.
    const type = typeOf(path);
    const found = await (isRead && cache
      ? cache.get({
          key: keyPrefix + path,
          isPlain: method === 'GET' && isUnconditional(headers),
          type,
          path: () => join(root, path),
          find: () => files.find(path),
        })
      : files.find(path));
    if (found === undefined)
      return exchange.refuse((await isRefusedLink(config, path)) ? REFUSED_LINK : refusal('no-file'));
    if (found.kind === 'judged') {
      if (found.stats.isDirectory()) {
        return endsInSlash(request)
          ? findIndex(exchange, request, admission, path, found)
          : send(exchange, admission, redirectToFolder(request));
      }
      if (!isRead) return exchange.refuse(ONLY_GET);
      if (found.verdict.kind !== 'public') return exchange.refuse(refusal('file-denied'));
    }
    await sendFile(exchange, {
      file: found.kind === 'cached' ? found : found.path,
      type,
      ownHeaders,
      timeout: route.timeout,
      finishHeaders: (own) => finishHeaders(admission, own),
    });
  }

  async function findIndex(
    exchange: Exchange,
    request: GateRequest,
    admission: Admission,
    folder: string,
    found: Found,
  ): Promise<void> {
    const name = await files.indexOf(folder);
    if (typeof name === 'object') return exchange.refuse(name);
    if (name === undefined) {
      if (!listing || !(await files.isListed(found)))
        return exchange.refuse(refusal('file-denied', 'the folder has no index file'));
      const { sendListing } = await import('../listing/listing.ts');
      return sendListing(exchange, request, admission, { route, secrets, folder: found.path, hide: listing.hide });
    }
    cache?.rememberIndex(keyPrefix + folder, name);
    return serveIndex(exchange, request, admission, name);
  }

  function serveIndex(
    exchange: Exchange,
    request: GateRequest,
    admission: Admission,
    name: string,
  ): void | Promise<void> {
    const forIndex = requestForIndex(request, name);
    const denied = forIndex.kind === 'request' && exchange.refusalOfResolved(forIndex);
    if (denied) return exchange.refuse(denied);
    // The index file may have a route of its own, or be a script. In those cases the request is decided again.
    if (forIndex.kind === 'refuse' || name.startsWith('/') || exchange.isForEarlierRoute(forIndex))
      return exchange.reroute(forIndex);
    return handle(exchange, forIndex, admission);
  }

  function handle(exchange: Exchange, request: GateRequest, admission: Admission): void | Promise<void> {
    const path = files.pathOf(request);
    if (files.isDenied(path)) return exchange.refuse(refusal('file-denied'));
    const name = endsInSlash(request) ? cache?.indexOf(keyPrefix + path) : undefined;
    return name === undefined
      ? serve(exchange, request, admission, path)
      : serveIndex(exchange, request, admission, name);
  }

  return { handle };
}
