import { join, resolve } from 'node:path';
import { isFolder } from '../../config/checks/files.ts';
import { escapeTemplate, fixedFolderOf, fixedPartsOf, resolveTemplate } from '../../config/host-template.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import { Untranslatable } from './report.ts';
import type { Site } from './site.ts';
import { textOf } from './syntax.ts';

interface DocumentRoot {
  readonly root: string | undefined;
  readonly hostRoot?: string | readonly string[];
}

/** Marks the end of a list of folders. The folders after it are never tried. */
const END = '';

const EVHOST_PLACEHOLDER = /%(?:([%_\d])|\{(\d)(?:\.(\d))?\})/g;

/** `server.document-root`, and the folders that the modules for virtual hosts try before it. */
export function documentRootOf(site: Site, request: SymbolicRequest): DocumentRoot | undefined {
  const [simple, patterned] = [simpleFoldersOf(site, request), evhostFoldersOf(site, request)];
  const documentRoot = site.setting(request, 'server.document-root');
  const last = documentRoot ? escapeTemplate(resolve(textOf(documentRoot.value))) : END;
  // The module that is loaded later overrides the other.
  const isSimpleLater = site.position('mod_simple_vhost') > site.position('mod_evhost');
  const all = [...(isSimpleLater ? [...simple, ...patterned] : [...patterned, ...simple]), last];
  const isFixed = (template: string): boolean => fixedPartsOf(template).length === 1;
  const end = all.findIndex(
    (one) => one === END || (isFixed(one) && (all.length === 1 || isFolder(fixedFolderOf(one)))),
  );
  const templates = end === -1 ? all : all.slice(0, end);
  const fallback = all[end];
  const root = fallback ? fixedFolderOf(fallback) : undefined;
  if (templates.length === 0) return root === undefined ? undefined : { root };
  return { root, hostRoot: templates.length === 1 ? templates[0] : templates };
}

function simpleFoldersOf(site: Site, request: SymbolicRequest): string[] {
  const get = (key: string) => site.moduleSetting('mod_simple_vhost', request, `simple-vhost.${key}`);
  const [serverRoot, below, defaultHost] = [get('server-root'), get('document-root'), get('default-host')];
  if (serverRoot === undefined || textOf(serverRoot.value) === '') return [];
  const top = escapeTemplate(resolve(textOf(serverRoot.value)));
  const folderOf = (host: string): string => resolve(join(top, host, escapeTemplate(textOf(below?.value))));
  if (!folderOf('$host').includes('$host'))
    throw new Untranslatable(below ?? serverRoot, "leads out of the host's folder; name that folder in root");
  const fallback = folderOf(escapeTemplate(textOf(defaultHost?.value).replace(/:.*/, '')));
  if (fallback !== top) return [folderOf('$host'), fallback];
  site.report.note(
    serverRoot,
    'a host without a folder gets 404, where lighttpd shows it the folders of all hosts; add a root for it',
  );
  return [folderOf('$host'), END];
}

function evhostFoldersOf(site: Site, request: SymbolicRequest): string[] {
  const directive = site.moduleSetting('mod_evhost', request, 'evhost.path-pattern');
  const pattern = textOf(directive?.value);
  if (directive === undefined || pattern === '') return [];
  if (/%|\0\[\d\]/.test(pattern.replace(EVHOST_PLACEHOLDER, '\0')))
    throw new Untranslatable(directive, 'the pattern cannot be read; write it as a hostRoot');
  const template = escapeTemplate(pattern).replace(
    EVHOST_PLACEHOLDER,
    (_, short?: string, long?: string, position = '0') => {
      const part = short ?? long;
      if (part === '%') return part;
      const name = part === '_' ? 'host' : part === '0' ? 'domain' : `label${part}`;
      return position === '0' ? `$${name}` : `$${name}[${position}]`;
    },
  );
  return [resolveTemplate(process.cwd(), template)];
}
