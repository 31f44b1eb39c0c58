import { checkName } from '../../config/checks/names.ts';
import { checkSocketUrl } from '../../config/checks/socket-paths.ts';
import { adviceForAddress, upstreamReference } from '../../config/schema/upstream.ts';
import { checkProxyLoop } from '../../config/warnings/proxy-loop.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { defineHandler, lazyHandler } from '../module.ts';
import { checkUnmappedPrefix, needsAddressMapper } from './addresses/setting.ts';

export const proxy = defineHandler({
  description: "Where requests go: a name from upstreams, or a server's URL.",
  schema: upstreamReference,
  allowsForwardAuth: true,
  uploads: 'reads',
  upstream: { protocol: 'http', referenceOf: (reference) => reference },
  check(reference, route, partial, report) {
    const { at, value } = route;
    // The prefix is percent-encoded for X-Forwarded-Prefix, and a lone surrogate cannot be encoded as UTF-8.
    const prefix = value.stripPrefix === true ? value.path : value.stripPrefix;
    if (prefix && /\p{Surrogate}/u.test(prefix)) {
      const message =
        'the prefix has half of a character, an escape from \\ud800 to \\udfff; write the whole character';
      report.error([...at, 'stripPrefix'], message);
    }
    if (reference === undefined) return;
    checkUnmappedPrefix(reference, route, partial, report);
    const key = [...at, 'proxy'];
    if ('url' in reference) {
      checkSocketUrl(reference.url, key, partial, report);
      return checkProxyLoop(reference.url, key, partial, report);
    }
    const advice = partial.upstreams.has(reference.name) ? undefined : adviceForAddress(reference.name);
    if (advice) report.error(key, `must be an http:// URL or a name in upstreams; ${advice}`);
    else checkName(reference.name, 'upstreams', partial.upstreams, key, report);
  },
  resolve: (reference, context) => ({ upstream: context.upstream(reference) }),
  upstreamOf: ({ upstream }) => upstream,
  async load(services) {
    const [{ createProxy }, { Upstream }] = await Promise.all([import('./proxy.ts'), import('./upstream.ts')]);
    const mapping = services.config.routes.some(needsAddressMapper)
      ? await import('./addresses/mapping.ts')
      : undefined;
    return {
      create(route, config) {
        const upstream = getOrCreate(
          services.upstreams,
          config.upstream,
          () => new Upstream(config.upstream, services),
        );
        return lazyHandler(() =>
          createProxy(
            route,
            upstream,
            services,
            needsAddressMapper(route) ? mapping?.createAddressMapper(route) : undefined,
          ),
        );
      },
    };
  },
});
