import { isAbsolute, relative, sep } from 'node:path';
import { formatListenAddress, type TcpAddress } from '../../http/listen.ts';
import type { Plan } from './plan.ts';
import { describeTarget } from './target.ts';

export const USERS_FILE = 'users.htpasswd';
export const GROUPS_FILE = 'groups';
export const LOG_FILE = 'access.log';

const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Quotes a text so that the configuration reads it back unchanged. In particular, `${` is escaped. */
const quote = (text: string): string =>
  JSON.stringify(text.replaceAll('${', () => '$${')).replace(/(?! )[\p{C}\p{Z}]/gu, (odd) =>
    odd.split('').map(escapeUnit).join(''),
  );

const quoteAddress = (address: TcpAddress): string => quote(formatListenAddress(address));

function originOf({ listen, https }: Plan): string {
  return new URL(`${https ? `https://${https.domain}` : 'http://localhost'}:${listen.port}`).origin;
}

function listeners({ listen, https }: Plan): string {
  if (!https) return `listen: ${quoteAddress(listen)} # only this machine can connect\n`;
  const settings = Object.entries({ email: https.email, directory: https.acme, caFile: https.acmeCa?.file });
  const lines = settings.flatMap(([key, value]) => (value === undefined ? [] : `  ${key}: ${quote(value)}\n`));
  return `listen:
  - { address: ${quoteAddress(listen)}, tls: auto, hsts: 365d } # certificates for the routes' hosts, by ACME
  - ${quoteAddress(https.http)}
${lines.length > 0 ? `\nacme: # the certificate authority\n${lines.join('')}` : ''}`;
}

const redirectRoute = (origin: string): string => `  - scheme: http # plain HTTP only leads to HTTPS
    auth: none
    redirect: { to: ${quote(`${origin}$path$query`)}, status: 308, gatePages: true }
`;

/**
 * Returns a route that answers 404 for a site's folder `dir`, if that lies inside the served `folder`. The static
 * handler already refuses the gateway's own files, but not the other files beside them, or the files of other sites.
 */
function hidingRoute(folder: string, dir: string): string {
  const steps = relative(folder, dir).split(sep);
  if (steps[0] === '' || steps[0] === '..' || isAbsolute(steps.join(sep))) return '';
  const path = steps.join('/').replace(/[^\w/-]/g, escapeUnit);
  return `  - { pathRegex: '^/${path}(/|$)', auth: none, respond: 404 } # a gateway's accounts and keys\n`;
}

function applicationRoute({ target, listen, https }: Plan): string {
  const hosts = https ? quote(https.domain) : `[localhost, ${listen.host === '::1' ? '"[::1]"' : '127.0.0.1'}]`;
  const handler =
    'url' in target ? `proxy: ${quote(target.url)}` : `static: { root: ${quote(target.folder)}, listing: true }`;
  return `  - host: ${hosts}
    auth: { ticket: site, tokens: true } # browsers sign in; scripts use a token from /_gate/account
    ${handler}
`;
}

/** Returns the text of a site's first configuration. It hides each of `siteFolders` that lies inside the protected folder. */
export function configText(plan: Plan, siteFolders: readonly string[]): string {
  const { target, https } = plan;
  const origin = originOf(plan);
  const routes = [
    https && redirectRoute(origin),
    ...('folder' in target ? siteFolders.map((dir) => hidingRoute(target.folder, dir)) : []),
    applicationRoute(plan),
  ];
  const hasDollar = [describeTarget(target), https?.acme, https?.acmeCa?.file, https?.email].some((text) =>
    /\$[A-Z]/.test(text ?? ''),
  );
  return `# Written by the first "ticketgate protect". Edit it freely: later runs keep it.
${listeners(plan)}
backends:
  users: { type: htpasswd, file: ${USERS_FILE}, groupFile: ${GROUPS_FILE}, writable: true } # the pages may change both files

tickets:
  site: { login: users, admins: group=admins } # the pages /_gate/login and /_gate/admin

routes: # the first match wins
${routes.filter(Boolean).join('')}
expect: # the gateway refuses to start or to reload if an edit lets these in without sign-in
  - { url: ${quote(`${origin}/`)}, admit: false }
  - { url: ${quote(`${origin}/any/page`)}, method: POST, admit: false }

log:
  access: ${LOG_FILE}
${hasDollar ? '\nsilence: [bare-variable] # a dollar sign above is meant as it stands\n' : ''}`;
}
