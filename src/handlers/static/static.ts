import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import { andThen } from '../../eventually.ts';
import { type GateRequest, withUrl } from '../../http/request.ts';
import { refusal } from '../../reasons.ts';
import { answersFor, headersFor, ONLY_GET } from '../answer.ts';
import { endsInSlash, type Found, findIn, pathInFolder, toFolder } from '../folder.ts';
import type { Admission, Exchange, Handler } from '../handler.ts';
import type { FileCache } from './file-cache.ts';
import type { StaticConfig } from './schema.ts';
import type { SecretFiles, Verdict } from './secret-files.ts';
import { sendFile } from './send-file.ts';

/** The cache answers only these; `sendFile` knows the rules for the others. */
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
  const { root, index, deny, dotfiles } = config;
  const send = answersFor(route);
  const finishHeaders = headersFor(route);
  // Routes share a cache, but not their rules.
  const keyPrefix = randomUUID();
  const { from, headers, headerRegex, port, all, not } = route.conditions;
  const isForEveryone = route.auth === 'none' && (from ?? headers ?? headerRegex ?? port ?? all ?? not) === undefined;
  const ownHeaders = [
    'Cache-Control',
    isForEveryone ? 'no-cache' : 'private, no-cache',
    'X-Content-Type-Options',
    'nosniff',
  ];
  const isDenied = (path: string): boolean => deny.some((suffix) => path.toLowerCase().endsWith(suffix));

  /** A secret is treated as if it were not there. */
  async function find(path: string): Promise<(Found & { verdict: Verdict }) | undefined> {
    const found = await findIn(root, path, dotfiles);
    if (found === undefined) return undefined;
    const verdict = await secrets.judge(root, path, found);
    return verdict.kind === 'secret' ? undefined : { ...found, verdict };
  }

  async function fromDisk(exchange: Exchange, request: GateRequest, admission: Admission, path: string): Promise<void> {
    const found = await find(path);
    if (found?.stats.isDirectory()) {
      return endsInSlash(request)
        ? serveIndex(exchange, request, admission, path)
        : send(exchange, admission, toFolder(request));
    }
    if (found === undefined || path.endsWith('/')) return exchange.refuse(refusal('no-file'));
    if (request.method !== 'GET' && request.method !== 'HEAD') return exchange.refuse(ONLY_GET);
    if (found.verdict.kind !== 'public' || isDenied(found.path)) return exchange.refuse(refusal('file-denied'));
    const described = await sendFile(exchange, {
      file: found.path,
      name: path,
      ownHeaders,
      finishHeaders: (headers) => finishHeaders(admission, headers),
    });
    const isPublic = found.verdict.stillHolds;
    if (described) await cache?.offer(keyPrefix + path, { ...described, path: join(root, path), found, isPublic });
  }

  async function serveIndex(
    exchange: Exchange,
    request: GateRequest,
    admission: Admission,
    folder: string,
  ): Promise<void> {
    const { rawPath, search } = request.target;
    for (const name of index) {
      if (!(await find(join(folder, name)))?.stats.isFile()) continue;
      const forIndex = withUrl(request, `${rawPath}/${encodeURIComponent(name)}${search}`);
      // The file may have a rule of its own, or be a script.
      if (forIndex.kind === 'refuse' || exchange.isForEarlierRoute(forIndex)) return exchange.reroute(forIndex);
      return handle(exchange, forIndex, admission);
    }
    exchange.refuse(refusal('file-denied', 'the folder has no index file'));
  }

  function handle(exchange: Exchange, request: GateRequest, admission: Admission): void | Promise<void> {
    const path = pathInFolder(request, route.stripPrefix);
    if (isDenied(path)) return exchange.refuse(refusal('file-denied'));
    const cached =
      request.method === 'GET' && isUnconditional(request.headers) ? cache?.find(keyPrefix + path) : undefined;
    return andThen(cached, (file) =>
      file
        ? send(exchange, admission, { status: 200, headers: file.headers, body: file.body })
        : fromDisk(exchange, request, admission, path),
    );
  }

  return { handle };
}
