import type { ServerResponse } from 'node:http';
import { pathBelow } from '../../http/base-path.ts';
import { headerValues } from '../../http/header-list.ts';
import { FRAMING } from '../../http/header-names.ts';
import type { UpstreamServer } from './upstream-server.ts';

// What the relay reads or changes in the head of an upstream's response.

const ABSOLUTE = /^(https?:\/\/[^/?#]+)([^?#]*)(.*)$/is;
/** One member of a Link header: commas within <> or quotes do not end it (RFC 8288 section 3). */
const MEMBER = /<[^<>]*>(?:"[^"]*"|[^",])*/g;
/**
 * The form of link that Node accepts. It rejects the whole 103 if one link differs, for example by a
 * space in a quoted value.
 */
const WRITABLE = /^<[^>]*>(?:\s*;\s*[^;"\s=]+(?:=(?:"[^;"\s]*"|[^;"\s]*))?)*$/;

/** Sends a 103 (RFC 8297) with the two headers that browsers act on, taken from a flat list of names and values. */
export function writeEarlyHints(res: ServerResponse, headers: readonly string[]): void {
  const link = headerValues(headers, 'link')
    .flatMap((value) => value.match(MEMBER) ?? [])
    .map((member) => member.trim())
    .filter((member) => WRITABLE.test(member));
  if (link.length === 0) return;
  const policy = headerValues(headers, 'content-security-policy').join(', ');
  res.writeEarlyHints(policy === '' ? { link } : { link, 'content-security-policy': policy });
}

/** Replaces the upstream's own origin, which the client cannot reach, with `publicBase`. Other addresses stay. */
export function relocate(
  location: string,
  server: Pick<UpstreamServer, 'origin' | 'basePath'>,
  publicBase: string,
): string {
  const [, origin, path = '', suffix] = ABSOLUTE.exec(location) ?? [];
  if (origin === undefined || URL.parse(origin)?.origin !== server.origin) return location;
  return publicBase + ((pathBelow(server.basePath, path) ?? path) || '/') + suffix;
}

/** Whether a response switches to the protocol that was asked for. Another, such as h2c, would carry unchecked requests. */
export function switchesToWebSocket(headers: readonly string[]): boolean {
  return headerValues(headers, 'upgrade').join().toLowerCase() === 'websocket';
}

/**
 * The trailers as pairs of name and value, without those that a client could take for framing (RFC 9110 section 6.5.1).
 */
export function passableTrailers(fields: readonly string[]): [string, string][] {
  return fields.flatMap((name, at): [string, string][] =>
    at % 2 || FRAMING.has(name.toLowerCase()) ? [] : [[name, fields[at + 1] ?? '']],
  );
}
