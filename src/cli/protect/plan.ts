import { networkInterfaces } from 'node:os';
import { acmeNamesOf } from '../../config/acme-names.ts';
import { LETS_ENCRYPT } from '../../config/schema/acme.ts';
import { leadsTo } from '../../config/warnings/proxy-loop.ts';
import { withoutBrackets } from '../../http/hosts.ts';
import { formatListenAddress, type TcpAddress } from '../../http/listen.ts';
import { usage } from '../output.ts';
import type { Flags } from './flags.ts';
import type { Target } from './target.ts';

/** What a first run sets up. */
export interface Plan {
  readonly target: Target;
  readonly listen: TcpAddress;
  readonly https?: Pick<Flags, 'email' | 'acme' | 'acmeCa'> & { readonly domain: string; readonly http: TcpAddress };
}

/** `localhost` and its addresses. It is the only host name at which passkeys work without HTTPS. */
const LOCALHOST = ['127.0.0.1', '::1', 'localhost'];
const EVERY_ADDRESS = ['0.0.0.0', '::'];

const ownAddresses = (): string[] =>
  Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address));

/** Fills in the defaults, and refuses what could not work. It binds no port and writes nothing. */
export function planSite(target: Target, flags: Flags): Plan {
  const plan = flags.domain === undefined ? onLoopback(target, flags) : onDomain(target, flags.domain, flags);
  const own = [plan.listen, plan.https?.http].find((address) => address && isAt(target, address, flags.domain));
  if (own)
    usage(
      `The application's address leads to the gateway itself, which would listen at ${formatListenAddress(own)}. ` +
        `Name the address at which the application listens, or move the gateway with ${own === plan.listen ? '--listen' : '--http'}.`,
    );
  return plan;
}

function onLoopback(target: Target, { listen, email, acme, acmeCa, http }: Flags): Plan {
  const given = { '--email': email, '--acme': acme, '--acme-ca': acmeCa, '--http': http };
  for (const [flag, value] of Object.entries(given)) if (value) usage(`${flag} is for HTTPS, and needs --domain.`);
  if (listen && !LOCALHOST.includes(listen.host))
    usage(
      `Without --domain there is no HTTPS, so passwords and passkeys are safe only at localhost. ` +
        `Add --domain NAME, or use --listen 127.0.0.1:${listen.port}.`,
    );
  const usual = { host: '127.0.0.1', port: 8080 };
  // Many applications also listen on port 8080. If this one does, the gateway takes 8081.
  return { target, listen: listen ?? (isAt(target, usual) ? { ...usual, port: 8081 } : usual) };
}

function onDomain(target: Target, domain: string, { listen: given, http, email, acme, acmeCa }: Flags): Plan {
  const sources = { listen: [], routes: [{ host: [domain] }], tickets: [], directory: acme ?? LETS_ENCRYPT };
  const [unfit] = acmeNamesOf(sources).leftOut;
  if (unfit)
    usage(`--domain: ${unfit.message.split(';', 1)[0]}. Give a name that the authority can look up in the DNS.`);
  const listen = given ?? { host: ownAddresses().includes('::1') ? '::' : '0.0.0.0', port: 443 };
  const plain = http ?? { host: listen.host, port: 80 };
  if (plain.port !== 0 && plain.port === listen.port)
    usage(`HTTPS and HTTP cannot share the port ${plain.port}. --listen is for HTTPS, and --http for HTTP.`);
  return { target, listen, https: { domain, http: plain, email, acme, acmeCa } };
}

function isAt(target: Target, listener: TcpAddress, domain?: string): boolean {
  if (!('url' in target) || target.url.startsWith('unix:')) return false;
  const { hostname, port, protocol } = new URL(target.url);
  const isOwnHost =
    hostname.replace(/\.$/, '') === domain ||
    (EVERY_ADDRESS.includes(listener.host) && ownAddresses().includes(withoutBrackets(hostname)));
  const isOwnPort = Number(port || (protocol === 'https:' ? 443 : 80)) === listener.port;
  return (isOwnHost && isOwnPort) || leadsTo(target.url, listener, '.');
}
