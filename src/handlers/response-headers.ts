import type { ResponseHeaderEdits } from '../config/route-config.ts';
import { withoutHeaders } from '../http/header-list.ts';
import { connectionOptions, HOP_BY_HOP } from '../http/header-names.ts';
import { withGatewayHeaders } from './gateway-headers.ts';
import { headersSetBy } from './header-edits.ts';

export interface ResponseHead {
  /** A flat list of names and values. */
  readonly headers: string[];
  /** Undefined where the body's length is not announced. */
  readonly length: number | undefined;
  readonly isEventStream: boolean;
}

export interface ResponseContext {
  /** Replaces the upstream's own origin in a Location with the public one. */
  relocate(location: string): string;
  /** The gateway's own headers for this response. */
  readonly gatewayHeaders: readonly string[] | undefined;
  readonly canHaveTrailers: boolean;
}

/** Turns an upstream's or a script's response headers into the client's, keeping their bytes, letter case and order. */
export class ResponseHeaders {
  readonly #dropped: ReadonlySet<string>;
  readonly #added: readonly string[];

  constructor(edits: ResponseHeaderEdits) {
    const replaced = [...edits].filter(([, value]) => value === null || typeof value === 'string');
    this.#dropped = new Set([...HOP_BY_HOP, ...replaced.map(([name]) => name.toLowerCase())]);
    this.#added = headersSetBy(edits);
  }

  translate(raw: readonly string[], context: ResponseContext): ResponseHead {
    let headers: string[] = [];
    let length: readonly [string, string] | undefined;
    let trailer: string | undefined;
    let options: readonly string[] | undefined;
    let isEventStream = false;
    for (let index = 0; index < raw.length; index += 2) {
      const name = raw[index] ?? '';
      const value = raw[index + 1] ?? '';
      const lower = name.toLowerCase();
      if (lower === 'connection') options = options?.concat(connectionOptions(value) ?? []) ?? connectionOptions(value);
      else if (lower === 'content-type') isEventStream = /^text\/event-stream/i.test(value);
      if (this.#dropped.has(lower)) continue;
      if (lower === 'content-length') length = [name, value];
      else if (lower === 'trailer') trailer = value;
      else headers.push(name, lower === 'location' || lower === 'content-location' ? context.relocate(value) : value);
    }
    if (options !== undefined) headers = withoutHeaders(headers, options);
    for (const item of this.#added) headers.push(item);
    if (context.gatewayHeaders !== undefined) headers = withGatewayHeaders(headers, context.gatewayHeaders);
    // Content-Length comes last, because Node re-encodes a Content-Disposition that follows it, which breaks a UTF-8
    // file name.
    if (length !== undefined) headers.push(length[0], length[1]);
    else if (trailer !== undefined && context.canHaveTrailers) headers.push('Trailer', trailer);
    return { headers, length: length && Number(length[1]), isEventStream };
  }
}
