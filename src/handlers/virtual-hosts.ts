import { stat } from 'node:fs/promises';
import { boundedCache } from '../bounded-cache.ts';
import { fillHostTemplate } from '../config/host-template.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { GateRequest } from '../http/request.ts';
import { refusal } from '../reasons.ts';
import { ifAbsent } from './folder.ts';
import type { Folder } from './folder-schema.ts';
import type { Handler } from './handler.ts';

const KEPT_HANDLERS = 1000;

/** Returns the root folder for a request's host. The disk is checked every time, so that adding a host needs no reload. */
export async function rootFor(
  { root, hostRoot = [], hostsOnly }: Pick<Folder, 'root' | 'hostRoot' | 'hostsOnly'>,
  { host }: Pick<GateRequest, 'host'>,
): Promise<string | undefined> {
  for (const template of hostRoot) {
    const folder = fillHostTemplate(template, host);
    if (folder !== undefined && (await stat(folder).catch(ifAbsent))?.isDirectory()) return folder;
  }
  return hostsOnly ? undefined : root;
}

/** Gives each request to a handler that `create` has made for the folder of its host. */
export function byHost<Config extends Folder>(config: Config, create: (config: Config) => Handler): Handler {
  if (config.hostRoot === undefined) return create(config);
  const handlers = boundedCache<string, Handler>(KEPT_HANDLERS);
  return {
    async handle(exchange, request, admission) {
      const root = await rootFor(config, request);
      if (root === undefined) return exchange.refuse(refusal('no-file', 'the host has no folder'));
      const forRoot = () => create({ ...config, root, routeRoot: config.root });
      return getOrCreate<string, Handler>(handlers, root, forRoot).handle(exchange, request, admission);
    },
  };
}
