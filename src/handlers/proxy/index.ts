import { checkName } from '../../config/checks/names.ts';
import { checkSocketUrl } from '../../config/checks/socket-paths.ts';
import { upstreamReference } from '../../config/schema/upstream.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { defineHandler, lazyHandler } from '../module.ts';

export const proxy = defineHandler({
  description: "Where requests go: a name from upstreams, or a server's URL.",
  schema: upstreamReference,
  allowsForwardAuth: true,
  uploads: 'reads',
  check(reference, { at }, partial, report) {
    if (reference === undefined) return;
    if ('url' in reference) checkSocketUrl(reference.url, [...at, 'proxy'], partial, report);
    else checkName(reference.name, 'upstreams', partial.upstreams, [...at, 'proxy'], report);
  },
  resolve: (reference, context) => ({ upstream: context.upstream(reference) }),
  upstreamOf: ({ upstream }) => upstream,
  async load(services) {
    const [{ createProxy }, { Upstream }] = await Promise.all([import('./proxy.ts'), import('./upstream.ts')]);
    return {
      create(route, config) {
        const upstream = getOrCreate(
          services.upstreams,
          config.upstream,
          () => new Upstream(config.upstream, services),
        );
        return lazyHandler(() => createProxy(route, upstream, services));
      },
    };
  },
});
