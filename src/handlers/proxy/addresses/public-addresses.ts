import { type Address, isClientOrigin, splitAddress } from '../../../http/address.ts';
import { pathBelow } from '../../../http/base-path.ts';
import type { GateRequest } from '../../../http/request.ts';

/** An application's location, as the client and as the gateway see it. The paths are escaped and have no trailing slash. */
export interface Mount {
  readonly client: Pick<GateRequest, 'scheme' | 'host' | 'authority'>;
  readonly prefix: string;
  /** The origins by which the server may name itself, and which the client cannot reach. */
  readonly serverOrigins: readonly string[];
  readonly basePath: string;
}

const GATEWAY_PATHS = '/_gate';
const COOKIE_PATH = /(;[ \t]*path[ \t]*=[ \t]*)(\/(?:[^;]*[^; \t])?)/gi;

/** Maps a `Location` or `Content-Location` to the address that the client must use. */
export function publicLocation(location: string, mount: Mount): string {
  return mapAddress(location, mount, (path) => (isPublic(path, mount) ? path : mounted(path, mount)));
}

/** Maps an address in a WebDAV listing. The prefix is always added, because a folder may have the same name as the prefix. */
export function publicHref(href: string, mount: Mount): string {
  return mapAddress(href, mount, (path) => mounted(path, mount));
}

/** Maps the Path attribute of a `Set-Cookie` value to the path that the client uses. */
export function publicCookie(cookie: string, mount: Mount): string {
  // Browsers drop such a cookie unless its path is `/`.
  if (/^\s*__Host-/i.test(cookie)) return cookie;
  return cookie.replace(COOKIE_PATH, (_, name: string, path: string) => {
    const coversAll = pathBelow(path.replace(/\/$/, ''), mount.basePath) !== undefined;
    if (coversAll) return name + (mount.prefix || '/');
    return name + (isPublic(path, mount) ? path : mounted(path, mount));
  });
}

/** Whether the application has written a path as the client sees it. */
function isPublic(path: string, { prefix, basePath }: Mount): boolean {
  if (pathBelow(GATEWAY_PATHS, path) !== undefined) return true;
  return basePath === '' && pathBelow(prefix, path) !== undefined;
}

/**
 * Replaces the base path with the prefix. A path outside the base path stays as it is, because the route does not lead
 * there.
 */
function mounted(path: string, { prefix, basePath }: Mount): string {
  const rest = pathBelow(basePath, path);
  // With two slashes in front, a path would name another host.
  return rest === undefined ? path : (prefix + rest).replace(/^[/\\\t]*/, '/');
}

function mapAddress(written: string, mount: Mount, mapPath: (path: string) => string): string {
  const address = splitAddress(written);
  const origin = address && publicOrigin(address, mount);
  return address === undefined || origin === undefined ? written : origin + mapPath(address.path) + address.suffix;
}

/** The origin that the client must use for an address. It is undefined for an address on another site. */
function publicOrigin({ origin, path }: Address, { client, serverOrigins }: Mount): string | undefined {
  // Browsers read `/\host` as `//host`.
  if (origin === '') return path[1] === '\\' ? undefined : '';
  if (isClientOrigin(origin, client)) return origin;
  if (!serverOrigins.some((own) => URL.parse(origin, own)?.origin === (URL.parse(own)?.origin ?? own)))
    return undefined;
  return client.authority === '' ? '' : `${client.scheme}://${client.authority}`;
}
