import { join, resolve } from 'node:path';
import type { PartialConfig, RouteEntry } from '../partial-config.ts';
import type { Report } from '../report.ts';
import { handlers } from '../schema/handlers.ts';
import { isFolder } from './files.ts';

export function checkHandlers(partial: PartialConfig, report: Report): void {
  for (const route of partial.routes) {
    const { at, value, written } = route;
    const [first, second] = Object.keys(handlers).filter((key) => written.has(key));
    if (second !== undefined) report.error([...at, second], `a route has one handler, and this one has ${first} too`);
    if (written.has('urlRegex') && !written.has('redirect') && !written.has('respond')) {
      report.error(
        [...at, 'urlRegex'],
        'an escape can get around it, so it serves only redirect and respond; use pathRegex or queryRegex',
      );
    }
    if (first === undefined && value.hooks?.length)
      report.error([...at, 'hooks'], 'need a handler: forward-auth runs none');
    if (written.has('tunnel')) checkTunnel(route, partial, report);
    else if (value.methods?.includes('CONNECT')) report.error([...at, 'methods'], 'CONNECT needs a tunnel');
    checkFolders(route, partial, report);
    checkCaptures(route, report);
  }
}

function checkFolders({ at, value }: RouteEntry, { baseDir, routes }: PartialConfig, report: Report): void {
  const served = value.static && resolve(baseDir, value.static.root);
  if (routes.some(({ value: { cgi } }) => cgi && !cgi.interpreters && resolve(baseDir, cgi.root) === served)) {
    report.error(
      [...at, 'static'],
      'would give away the scripts of a cgi route; use another folder, or name their suffixes in interpreters',
    );
  }
  for (const key of ['static', 'cgi'] as const) {
    const written = value[key]?.root;
    if (written === undefined) continue;
    const root = resolve(baseDir, written);
    const below = join(root, value.path?.replace(/[^/]*$/, '') ?? '');
    if (!isFolder(root)) report.error([...at, key], `there is no folder "${root}"`);
    else if (value.stripPrefix === false && !isFolder(below)) {
      report.warn(
        [...at, key],
        `this route looks in "${below}", which is missing; to serve the folder itself, add stripPrefix: true`,
      );
    }
  }
}

function checkCaptures({ at, value, conditions }: RouteEntry, report: Report): void {
  const hasRegex = conditions === undefined || (conditions.urlRegex ?? conditions.pathRegex) !== undefined;
  if (!hasRegex && /\$\d/.test(value.redirect?.to.replaceAll('$$', '') ?? '')) {
    report.error([...at, 'redirect'], 'uses a capture, but the route has no pathRegex or urlRegex');
  }
}

function checkTunnel({ at, value, written }: RouteEntry, partial: PartialConfig, report: Report): void {
  const { tunnel, auth } = value;
  if (tunnel && tunnel.allow.length + tunnel.names.size === 0)
    report.error([...at, 'tunnel'], 'needs at least one target');
  const block =
    typeof auth === 'string' ? partial.authBlocks.find((named) => named.at.join() === `policies,${auth}`)?.value : auth;
  if (auth === 'none' || block?.ticket !== undefined || block?.allowFrom?.length) {
    report.error([...at, 'auth'], 'a tunnel needs Basic or Digest from everyone: not none, a ticket or allowFrom');
  }
  for (const key of ['path', 'pathRegex', 'queryRegex', 'methods'].filter((name) => written.has(name))) {
    report.error([...at, key], 'does not apply to a tunnel, which takes CONNECT alone');
  }
}
