import { fromHeaderBytes } from '../../http/header-text.ts';
import { escapeHighBytes } from '../../http/percent.ts';
import type { GateRequest } from '../../http/request.ts';
import type { Admission, Exchange } from '../handler.ts';
import type { CgiConfig } from './schema.ts';
import type { Script } from './script.ts';

export const SYSTEM_PATH = '/usr/local/bin:/usr/bin:/bin';

export interface Invocation {
  readonly exchange: Exchange;
  readonly request: GateRequest;
  readonly admission: Admission;
  readonly script: Script;
  /** The decoded path that names the script. */
  readonly scriptName: string;
  /** Those that the script may see, as a flat list of names and values. */
  readonly headers: readonly string[];
}

/** RFC 3875 section 4.1, with the variables that lighttpd and Apache add. Nothing comes from the gateway's own. */
export function environmentOf(config: CgiConfig, invocation: Invocation, bodyBytes: number): Record<string, string> {
  const { exchange, request, admission, script, scriptName, headers } = invocation;
  const { identity } = admission;
  const { pathInfo } = script;
  const { socket, httpVersion } = exchange.req;
  const secure = request.scheme === 'https';
  const { HTTP_CONTENT_TYPE, HTTP_CONTENT_LENGTH: _, ...fromHeaders } = headerVariables(headers);
  const variables = {
    PATH: SYSTEM_PATH,
    ...config.env,
    ...fromHeaders,
    HTTP_HOST: request.authority,
    GATEWAY_INTERFACE: 'CGI/1.1',
    SERVER_SOFTWARE: 'ticketgate',
    SERVER_PROTOCOL: `HTTP/${httpVersion}`,
    SERVER_NAME: request.host,
    SERVER_PORT: String(serverPort(request)),
    SERVER_ADDR: socket.localAddress,
    REQUEST_SCHEME: request.scheme,
    HTTPS: secure ? 'on' : undefined,
    REQUEST_METHOD: request.method,
    REQUEST_URI: escapeHighBytes(request.url),
    QUERY_STRING: escapeHighBytes(request.target.search.slice(1)),
    SCRIPT_NAME: scriptName,
    SCRIPT_FILENAME: script.file,
    DOCUMENT_ROOT: config.root,
    PATH_INFO: pathInfo || undefined,
    PATH_TRANSLATED: pathInfo ? config.root + pathInfo : undefined,
    REMOTE_ADDR: request.address,
    REMOTE_PORT: request.viaTrustedProxy ? undefined : socket.remotePort?.toString(),
    REMOTE_USER: identity?.user,
    AUTH_TYPE: identity?.scheme.replace(/^./, (letter) => letter.toUpperCase()),
    CONTENT_TYPE: HTTP_CONTENT_TYPE,
    CONTENT_LENGTH: String(bodyBytes),
    // php-cgi runs only with it.
    REDIRECT_STATUS: '200',
  };
  return Object.fromEntries(
    Object.entries(variables).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  );
}

/** RFC 3875 section 4.1.15: the port on which the request arrived. The client can write any port into Host. */
function serverPort({ port, scheme, authority, headers, viaTrustedProxy }: GateRequest): number {
  const usual = scheme === 'https' ? 443 : 80;
  if (!viaTrustedProxy) return port || usual;
  const stated = lastPort(/(?:^|,) *(\d+)$/, String(headers['x-forwarded-port']));
  const describesOrigin = headers['x-forwarded-host'] || headers['x-forwarded-proto'];
  return stated ?? (describesOrigin ? lastPort(/:(\d+)$/, authority) : port || undefined) ?? usual;
}

function lastPort(pattern: RegExp, text: string): number | undefined {
  const port = Number(pattern.exec(text)?.[1]);
  return port >= 1 && port <= 65_535 ? port : undefined;
}

function headerVariables(headers: readonly string[]): Record<string, string | undefined> {
  const variables: Record<string, string | undefined> = {};
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? '';
    // `X_Env` would pass for `X-Env`.
    if (!/^[a-z\d-]+$/i.test(name)) continue;
    const variable = `HTTP_${name.toUpperCase().replaceAll('-', '_')}`;
    const value = fromHeaderBytes(headers[index + 1] ?? '');
    const before = variables[variable];
    variables[variable] = before === undefined ? value : `${before}${variable === 'HTTP_COOKIE' ? ';' : ','} ${value}`;
  }
  return variables;
}
