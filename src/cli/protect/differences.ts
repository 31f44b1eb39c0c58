import type { Config } from '../../config/config.ts';
import { exactHostsOf } from '../../config/link-origins.ts';
import type { RouteConfig } from '../../config/route-config.ts';
import { upstreamOf } from '../../handlers/registry.ts';
import { formatListenAddress, type TcpAddress } from '../../http/listen.ts';
import type { Flags } from './flags.ts';
import { describeTarget, type Target } from './target.ts';

function serves({ handler }: RouteConfig, target: Target): boolean {
  if ('folder' in target) return handler?.type === 'static' && handler.root === target.folder;
  return upstreamOf(handler)?.servers.some(({ url }) => url === target.url) ?? false;
}

/**
 * Lists the arguments of a later run that the existing configuration does not match. Each is followed by the
 * configuration key that the operator would have to edit.
 */
export function differences(config: Config, target: Target, flags: Flags): string[] {
  const { routes, acme } = config;
  const { listen, http, domain, email, acmeCa } = flags;
  const hasTls = config.listen.some(({ tls }) => tls);
  const listensAt = ({ host, port }: TcpAddress, isSecure: boolean): boolean =>
    config.listen.some(
      ({ address, tls }) =>
        'host' in address && address.host === host && [0, address.port].includes(port) && Boolean(tls) === isSecure,
    );
  const hasHost = (host: string): boolean => routes.some(({ conditions }) => exactHostsOf(conditions).includes(host));
  return [
    !routes.some((route) => serves(route, target)) && `${describeTarget(target)} (routes)`,
    listen && !listensAt(listen, hasTls) && `--listen ${formatListenAddress(listen)} (listen)`,
    http && !(hasTls && listensAt(http, false)) && `--http ${formatListenAddress(http)} (listen)`,
    domain && !(hasTls && hasHost(domain)) && `--domain ${domain} (listen and routes)`,
    email && email !== acme?.email && `--email ${email} (acme.email)`,
    flags.acme && flags.acme !== acme?.directory && `--acme ${flags.acme} (acme.directory)`,
    acmeCa && acmeCa.text !== acme?.ca && `--acme-ca ${acmeCa.file} (acme.caFile)`,
  ].flatMap((difference) => difference || []);
}
