import type { Config } from '../config/config.ts';
import type { RouteConfig } from '../config/route-config.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Handler, HandlerServices } from './handler.ts';
import type { LoadedHooks } from './hooks/load.ts';
import type { HandlerFactory, ModuleServices } from './module.ts';
import type { Upstream } from './proxy/upstream.ts';
import { moduleOf } from './registry.ts';

/** Creates the handlers of one configuration, and holds what they share. A handler type is loaded only if a route uses it. */
export class HandlerSet {
  readonly #services: ModuleServices;
  /** The factory of each handler type in use. */
  readonly #factories = new Map<string, Promise<HandlerFactory<object>>>();
  /** The loaded hooks of each file. */
  readonly #hooks = new Map<string, Promise<LoadedHooks>>();

  constructor(services: HandlerServices, config: Config) {
    this.#services = { ...services, config, upstreams: new Map() };
  }

  get upstreams(): Upstream[] {
    return [...this.#services.upstreams.values()];
  }

  /** `fallback` serves a route that names no handler. */
  async create(route: RouteConfig, fallback: Handler | undefined): Promise<Handler | undefined> {
    let handler = (await this.#createWithoutHooks(route)) ?? fallback;
    for (const file of route.hooks.toReversed()) {
      const [{ loadHooks }, { withHooks }] = await Promise.all([
        import('./hooks/load.ts'),
        import('./hooks/with-hooks.ts'),
      ]);
      const hooks = await getOrCreate(this.#hooks, file, () => loadHooks(file, this.#services.log));
      handler &&= withHooks(handler, hooks, route, this.#services.identityNames);
    }
    return handler;
  }

  async #createWithoutHooks(route: RouteConfig): Promise<Handler | undefined> {
    const { handler } = route;
    if (handler === undefined) return undefined;
    const factory = await getOrCreate(this.#factories, handler.type, async () =>
      moduleOf(handler).load(this.#services),
    );
    const created = factory.create(route, handler);
    if (route.rewriteIfNotFile.length === 0) return created;
    const { withRewritesIfNotFile } = await import('./rewrite-if-not-file.ts');
    return withRewritesIfNotFile(created, route);
  }
}
