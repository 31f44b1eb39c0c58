import { getOrCreate } from '../../get-or-create.ts';
import type { UpstreamProtocol } from '../modules.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import { adviceForAddress, FASTCGI_SCHEME } from '../schema/upstream.ts';

/** The keys of an upstream that apply to FastCGI. All others concern HTTP or TLS. */
const FASTCGI_KEYS = ['servers', 'balance', 'health'];

/**
 * An upstream's protocol follows from the routes that use it. This checks that those routes agree, and that the
 * upstream's servers and keys suit the protocol.
 */
export function checkUpstreamProtocols({ routes, upstreams }: PartialConfig, report: Report): void {
  if (upstreams.size === 0) return;
  const uses = new Map<string, Set<UpstreamProtocol>>();
  let mayMissFastCgi = false;
  for (const { handlers } of routes) {
    for (const { definition, parsed } of handlers) {
      const { upstream } = definition;
      if (upstream === undefined) continue;
      const reference = parsed === undefined ? undefined : upstream.referenceOf(parsed);
      if (reference === undefined) mayMissFastCgi ||= upstream.protocol === 'fastcgi';
      else if ('name' in reference) getOrCreate(uses, reference.name, () => new Set()).add(upstream.protocol);
    }
  }
  for (const [name, { at, value }] of upstreams) {
    const protocols = uses.get(name);
    if (protocols?.size === 2) {
      report.error(at, 'both proxy and fastcgi routes name it, but a server speaks one protocol; make two upstreams');
      continue;
    }
    const isFastCgi = protocols?.has('fastcgi') ?? false;
    for (const [index, { url }] of value.servers?.entries() ?? []) {
      const key = [...at, 'servers', index];
      if (isFastCgi && !/^(?:unix:|(?:fastcgi|http):\/\/[^/]*$)/.test(url))
        report.error(key, 'a fastcgi route names this upstream, so write HOST:PORT or unix:PATH');
      if (!isFastCgi && !mayMissFastCgi && url.startsWith(FASTCGI_SCHEME))
        report.error(key, `must be an http:// URL; ${adviceForAddress(url.slice(FASTCGI_SCHEME.length))}`);
    }
    for (const [key, setting] of isFastCgi ? Object.entries(value) : []) {
      if (setting && !FASTCGI_KEYS.includes(key)) report.error([...at, key], 'has no effect on FastCGI; remove it');
    }
  }
}
