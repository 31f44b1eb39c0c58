import type { UpstreamConfig } from '../config/handler-config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import { createRedirect, createRespond } from './fixed.ts';
import type { Handler, HandlerServices } from './handler.ts';
import type { LoadedHooks } from './hooks/load.ts';
import { createProgress } from './progress/progress.ts';
import { createProxy } from './proxy/proxy.ts';
import { Upstream } from './proxy/upstream.ts';
import type { FileCache } from './static/file-cache.ts';

/** Makes the handlers of one configuration, with what its routes share. The larger ones are loaded only where they are used. */
export class HandlerSet {
  readonly #services: HandlerServices;
  readonly #upstreams = new Map<UpstreamConfig, Upstream>();
  /** By settings. */
  readonly #caches = new Map<string, FileCache>();
  /** By file. */
  readonly #hooks = new Map<string, Promise<LoadedHooks>>();

  constructor(services: HandlerServices) {
    this.#services = services;
  }

  get upstreams(): Upstream[] {
    return [...this.#upstreams.values()];
  }

  /** `fallback` serves a route that names no handler. */
  async create(route: RouteConfig, fallback: Handler | undefined): Promise<Handler | undefined> {
    let handler = (await this.#plain(route)) ?? fallback;
    for (const file of route.hooks.toReversed()) {
      const [{ loadHooks }, { withHooks }] = await Promise.all([import('./hooks/load.ts'), import('./hooks/hooks.ts')]);
      const hooks = await getOrCreate(this.#hooks, file, () => loadHooks(file));
      handler &&= withHooks(handler, hooks, route);
    }
    return handler;
  }

  async #plain(route: RouteConfig): Promise<Handler | undefined> {
    const { handler } = route;
    const services = this.#services;
    switch (handler?.type) {
      case 'proxy':
        return createProxy(
          route,
          getOrCreate(this.#upstreams, handler.upstream, () => new Upstream(handler.upstream, services)),
          services,
        );
      case 'static': {
        const [{ createStatic }, { FileCache }] = await Promise.all([
          import('./static/static.ts'),
          import('./static/file-cache.ts'),
        ]);
        const { cache } = handler;
        return createStatic(
          route,
          handler,
          cache && getOrCreate(this.#caches, JSON.stringify(cache), () => new FileCache(cache, services.clock)),
        );
      }
      case 'cgi':
        return (await import('./cgi/cgi.ts')).createCgi(route, handler, services);
      case 'redirect':
        return createRedirect(route, handler);
      case 'respond':
        return createRespond(route, handler);
      case 'tunnel':
        return (await import('./tunnel/tunnel.ts')).createTunnel(handler);
      case 'progress':
        return createProgress(route, handler.format, services.uploads);
      default:
        return undefined;
    }
  }
}
