import { isLoopbackHost } from '../../http/hosts.ts';
import { isLetsEncrypt } from '../acme-names.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/**
 * Warns if the certificate authority cannot reach any listener. A public authority validates a name only on port 80
 * without TLS (RFC 8555 section 8.3) or on port 443 (RFC 8737). A private authority may use other ports, and may run on
 * this machine. A proxy in `trustedProxies` may forward the authority's request.
 */
export function checkChallengePorts({ listen, acme, trustedProxies }: PartialConfig, report: Report): void {
  const automatic = listen.find(({ value }) => value.tls === 'auto');
  const { directory } = acme.value;
  if (automatic === undefined || directory === undefined || trustedProxies?.length !== 0) return;
  const isPublic = isLetsEncrypt(directory);
  const mayBeReached = listen.some(({ value: { address, tls }, written }) => {
    if (address === undefined) return true;
    if ('path' in address || (written.has('tls') && tls !== 'auto')) return false;
    return !isPublic || (address.port === (tls ? 443 : 80) && !isLoopbackHost(address.host));
  });
  if (mayBeReached) return;
  report.warn(
    'unreachable-challenge',
    [...automatic.at, 'tls'],
    isPublic
      ? "Let's Encrypt can reach no listener, as it calls only port 80 without TLS and port 443 with tls: auto; listen on one of " +
          'them beyond loopback. Where a router or a container forwards such a port to a listener, silence this warning'
      : 'the authority cannot reach a Unix socket; add a TCP listener, or name the proxy in front in trustedProxies',
  );
}
