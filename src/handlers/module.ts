import type { z } from 'zod';
import type { Config } from '../config/config.ts';
import type { HandlerDefinition } from '../config/modules.ts';
import type { RouteConfig } from '../config/route-config.ts';
import type { UpstreamConfig } from '../config/upstream-config.ts';
import type { Handler, HandlerServices } from './handler.ts';
import type { Upstream } from './proxy/upstream.ts';

/** One type of handler. These modules are always imported, so each must defer importing any large code to `load`. */
export interface HandlerModule<Schema extends z.ZodType = z.ZodType, Resolved extends object = object>
  extends HandlerDefinition<Schema, Resolved> {
  /** Whether the handler only passes requests on, so that under forward-auth a proxy in front may take its place. */
  readonly allowsForwardAuth?: boolean;
  /** Whether the handler reads uploads, whose progress can be tracked, or reports that progress. */
  readonly uploads?: 'reads' | 'reports';
  /**
   * For a handler that answers by itself, returns the settings that decide what a client may get. By default all
   * settings count.
   */
  accessRules?(config: Resolved): unknown;
  /** The upstream to which the handler sends requests. */
  upstreamOf?(config: Resolved): UpstreamConfig | undefined;
  /** Runs once for each configuration that uses this handler type, and creates what the routes of that type share. */
  load(services: ModuleServices): HandlerFactory<Resolved> | Promise<HandlerFactory<Resolved>>;
}

export interface ModuleServices extends HandlerServices {
  readonly config: Config;
  /** The open upstreams, to which a handler adds its own. They are closed with the configuration. */
  readonly upstreams: Map<UpstreamConfig, Upstream>;
}

export interface HandlerFactory<Resolved> {
  create(route: RouteConfig, config: Resolved): Handler;
}

/**
 * Builds a handler on its first request, since a site may have thousands of routes that are rarely used.
 * `create` must not throw.
 */
export function lazyHandler(create: () => Handler): Handler {
  let handler: Handler | undefined;
  return {
    handle(exchange, request, admission) {
      handler ??= create();
      return handler.handle(exchange, request, admission);
    },
  };
}

/** Infers the module's types from its schema and its `resolve`. */
export function defineHandler<Schema extends z.ZodType, Resolved extends object>(
  module: HandlerModule<Schema, Resolved>,
): HandlerModule<Schema, Resolved> {
  return module;
}
