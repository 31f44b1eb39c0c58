import { parseBasicHeader } from '../basic-header.ts';

const BEARER = /^bearer +(tgt_.*)$/is;
const WHOLE_TOKEN = /^tgt_[\w-]{43}$/;
/** The length of the shortest Basic header that can hold a token: "Basic ", and then a colon and the token in base64. */
const SHORTEST_BASIC = 70;

export interface SentToken {
  readonly token: string;
  /** The user name that came with the token in a Basic header. */
  readonly user?: string;
}

/** Extracts an API token that was sent as a Bearer token or as a Basic password. Returns undefined for other credentials. */
export function tokenIn(authorization: string): SentToken | undefined {
  const token = BEARER.exec(authorization)?.[1];
  if (token !== undefined) return { token };
  const basic = authorization.length >= SHORTEST_BASIC ? parseBasicHeader(authorization) : undefined;
  if (basic?.kind !== 'credentials' || !WHOLE_TOKEN.test(basic.password)) return undefined;
  return { token: basic.password, user: basic.user.normalize('NFC') };
}

/** Whether the header holds an API token anywhere, even in a wrong place such as the user name. */
export function mentionsToken(authorization: string): boolean {
  const isBasic = /^basic .{64}/i.test(authorization);
  return /(?<![\w-])tgt_[\w-]{43}/.test(
    isBasic ? Buffer.from(authorization.slice('basic '.length), 'base64').toString('latin1') : authorization,
  );
}
