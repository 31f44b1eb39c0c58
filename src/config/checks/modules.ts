import { resolve } from 'node:path';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import { expectReadable } from './files.ts';

/** Checks that the files of each backend are readable, and runs the checks of the backend's type. */
export function checkBackends(partial: PartialConfig, report: Report): void {
  for (const [name, backend] of partial.backends) {
    const { at, value, definition } = backend;
    for (const [key, maxBytes] of Object.entries(definition?.files ?? {})) {
      const file = value[key];
      if (typeof file === 'string') expectReadable(resolve(partial.baseDir, file), maxBytes, [...at, key], report);
    }
    definition?.check?.(backend, name, partial, report);
  }
}

/** Checks the rules that are common to all handlers, and runs each handler's own checks. */
export function checkHandlers(partial: PartialConfig, report: Report): void {
  const definitions = Object.entries(partial.registries.handlers);
  const withUrlRegex = definitions.flatMap(([key, { allowsUrlRegex }]) => (allowsUrlRegex ? key : [])).join(' and ');
  for (const route of partial.routes) {
    const { at, value, written, handlers } = route;
    const [first, second] = handlers;
    if (first && second)
      report.error([...at, second.key], `a route has one handler, and this one has ${first.key} too`);
    if (written.has('urlRegex') && !handlers.some(({ definition }) => definition.allowsUrlRegex)) {
      report.error(
        [...at, 'urlRegex'],
        `a client can get around it with a %-escape, so it is allowed only with ${withUrlRegex}; use pathRegex or queryRegex`,
      );
    }
    if (written.has('rewriteIfNotFile') && !handlers.some(({ parsed }) => parsed === undefined || hasFolder(parsed)))
      report.error([...at, 'rewriteIfNotFile'], 'needs a folder to look in: static, fastcgi, or cgi with a root');
    if (first === undefined && value.hooks?.length)
      report.error([...at, 'hooks'], 'need a handler, because forward-auth runs no hooks; add one such as proxy');
    if (value.methods?.includes('CONNECT') && !handlers.some(({ definition }) => definition.takesConnect))
      report.error([...at, 'methods'], 'CONNECT needs a tunnel; give the route the handler tunnel, or remove CONNECT');
    for (const { definition, parsed } of handlers) definition.check?.(parsed, route, partial, report);
  }
}

const hasFolder = (handler: unknown): boolean =>
  typeof handler === 'object' && handler !== null && ('root' in handler || 'hostRoot' in handler);
