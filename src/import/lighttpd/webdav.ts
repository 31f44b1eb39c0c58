import type { SymbolicRequest } from './enumerate-cases.ts';
import type { Fact } from './facts.ts';
import type { Site } from './site.ts';
import { isEnabled } from './syntax.ts';

const METHODS = ['COPY', 'DELETE', 'LOCK', 'MKCOL', 'MOVE', 'PROPFIND', 'PROPPATCH', 'PUT', 'UNLOCK'];
const HAS_METHOD: Fact = {
  field: 'method',
  written: { methods: METHODS },
  accepts: (method) => METHODS.includes(method),
};

/**
 * Whether mod_webdav would answer the request. It acts before scripts, so the gateway must not give such a request to a
 * script either.
 */
export function isForWebDav(site: Site, request: SymbolicRequest): boolean {
  const active = site.moduleSetting('mod_webdav', request, 'webdav.activate');
  if (active === undefined || !isEnabled(active.value)) return false;
  site.report.note(
    active,
    "files can be read, but WebDAV's own methods get 405; put a WebDAV server behind proxy to keep them",
  );
  return request.holds([HAS_METHOD]);
}
