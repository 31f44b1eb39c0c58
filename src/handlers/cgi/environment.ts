import type { RouteConfig } from '../../config/route-config.ts';
import { fromHeaderBytes } from '../../http/header-text.ts';
import { escapeHighBytes } from '../../http/percent.ts';
import type { GateRequest } from '../../http/request.ts';
import { decodePath } from '../../http/target.ts';
import { ClientHeaders } from '../client-headers.ts';
import type { HandlerServices } from '../handler.ts';
import type { ScriptCall } from './script-call.ts';

export const SYSTEM_PATH = '/usr/local/bin:/usr/bin:/bin';

interface Site {
  /** The folder of the scripts. It is undefined if one program takes the whole route. */
  readonly root?: string | undefined;
  readonly env: Readonly<Record<string, string>>;
}

/** Makes the function that gives the variables for a script of this route, once the request's body has been read. */
export function environmentFor(
  route: RouteConfig,
  site: Site,
  services: HandlerServices,
): (call: ScriptCall) => Promise<Record<string, string>> {
  const clientHeaders = new ClientHeaders(route, services);
  return async (call) => {
    const { request, admission } = call;
    const identity = await services.identityHeaders.of(admission, route.assertion);
    const headers = [...clientHeaders.filter(request, admission), ...clientHeaders.ofIdentity(identity)];
    return environmentOf(site, call, headers);
  };
}

/**
 * The variables of RFC 3875 section 4.1, and those that lighttpd and Apache add. Nothing is inherited from the
 * gateway's own environment.
 */
function environmentOf({ root, env }: Site, call: ScriptCall, headers: readonly string[]): Record<string, string> {
  const { exchange, request, admission, script, address } = call;
  const { identity } = admission;
  const { pathInfo } = script;
  const { socket, httpVersion } = exchange.req;
  const secure = request.scheme === 'https';
  const { HTTP_CONTENT_TYPE, HTTP_CONTENT_LENGTH: _, ...fromHeaders } = headerVariables(headers);
  const variables = {
    PATH: SYSTEM_PATH,
    ...env,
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
    SCRIPT_NAME: decodePath(address),
    SCRIPT_FILENAME: script.file,
    DOCUMENT_ROOT: root ?? env.DOCUMENT_ROOT,
    PATH_INFO: pathInfo || undefined,
    PATH_TRANSLATED: pathInfo && root ? root + pathInfo : undefined,
    REMOTE_ADDR: request.address,
    REMOTE_PORT: request.viaTrustedProxy ? undefined : socket.remotePort?.toString(),
    REMOTE_USER: identity?.user,
    AUTH_TYPE: identity?.scheme.replace(/^./, (letter) => letter.toUpperCase()),
    CONTENT_TYPE: HTTP_CONTENT_TYPE,
    CONTENT_LENGTH: String(exchange.received),
    // php-cgi refuses to run without this variable.
    REDIRECT_STATUS: String(request.errorStatus ?? 200),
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
    // Other names are dropped, because `X_Env` would set the same variable as `X-Env`.
    if (!/^[a-z\d-]+$/i.test(name)) continue;
    const variable = `HTTP_${name.toUpperCase().replaceAll('-', '_')}`;
    const value = fromHeaderBytes(headers[index + 1] ?? '');
    const before = variables[variable];
    variables[variable] = before === undefined ? value : `${before}${variable === 'HTTP_COOKIE' ? ';' : ','} ${value}`;
  }
  return variables;
}
