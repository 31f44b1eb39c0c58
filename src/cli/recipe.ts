import { parseTcpAddress, type TcpAddress } from '../http/listen.ts';
import { caddy } from '../recipes/caddy.ts';
import { envoy } from '../recipes/envoy.ts';
import { haproxy } from '../recipes/haproxy.ts';
import { ingressNginx } from '../recipes/ingress-nginx.ts';
import { nginx } from '../recipes/nginx.ts';
import type { Addresses } from '../recipes/recipe.ts';
import { traefik } from '../recipes/traefik.ts';
import { say, usage } from './output.ts';

const RECIPES = { nginx, caddy, haproxy, traefik, envoy, 'ingress-nginx': ingressNginx };
const DEFAULTS = { gateway: '127.0.0.1:8080', app: '127.0.0.1:3000', listen: '0.0.0.0:80' };
const IN_CLUSTER = { ...DEFAULTS, gateway: 'ticketgate.default.svc.cluster.local:8080', app: 'app:3000' };
/** The maximum length of a DNS name. */
const HOST_CHARACTERS = 253;

export function recipe(proxy: keyof typeof RECIPES, options: Partial<Record<keyof Addresses, string>>): void {
  const written = { ...(proxy === 'ingress-nginx' ? IN_CLUSTER : DEFAULTS), ...options };
  const read = (flag: keyof Addresses): TcpAddress => readAddress(flag, written[flag]);
  process.stdout.write(RECIPES[proxy]({ gateway: read('gateway'), app: read('app'), listen: read('listen') }));
  if (proxy === 'ingress-nginx' && options.listen) say('--listen has no effect: the controller has its own ports.');
}

/** Accepts nothing but a host and a port, because the address is inserted into another program's configuration. */
function readAddress(flag: string, written: string): TcpAddress {
  const [, text] = /^(?:http:\/\/)?((?:\w[\w.-]*|\[[\da-f:.]+\]):\d+)\/?$/i.exec(written) ?? [];
  const address = text === undefined ? undefined : parseTcpAddress(text);
  if (address === undefined || address.port === 0 || address.host.length > HOST_CHARACTERS)
    usage(`--${flag} needs a host and a port for plain HTTP, such as 127.0.0.1:8080 or [::1]:8080.`);
  return address;
}
