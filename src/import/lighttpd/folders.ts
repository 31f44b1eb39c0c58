import { posix, resolve } from 'node:path';
import { isFile } from '../../config/checks/files.ts';
import { indexFile } from '../../handlers/folder-schema.ts';
import { aliasOf } from './aliases.ts';
import type { SymbolicRequest } from './enumerate-cases.ts';
import type { Site } from './site.ts';
import { isEnabled, textOf, textsOf } from './syntax.ts';
import { isForUserDir } from './userdir.ts';
import { documentRootOf } from './virtual-hosts.ts';

/** Where lighttpd looks for a request's file. All fields but `stripPrefix` are keys of `static`, `cgi` and `fastcgi`. */
export interface Folder {
  /** Undefined where only the hosts of `hostRoot` are served. */
  readonly root?: string | undefined;
  readonly hostRoot?: string | readonly string[] | undefined;
  /**
   * The name of the file, if an alias leads to a single file. Its suffix, and not the path's, says how it is handled.
   */
  readonly file?: string | undefined;
  readonly symlinks?: true | 'never';
  readonly lowerCase?: true | undefined;
  readonly stripPrefix?: string | undefined;
}

/** The folder for a request. It is undefined if no file may answer the request. */
export function folderOf(site: Site, request: SymbolicRequest): Folder | undefined {
  if (isForUserDir(site, request)) return undefined;
  const lowerCase = isEnabled(site.setting(request, 'server.force-lowercase-filenames')?.value) || undefined;
  const alias = aliasOf(site, request, lowerCase === true);
  const place = alias === 'none' ? documentRootOf(site, request) : alias;
  if (place === undefined) return undefined;
  const follows = isEnabled(site.setting(request, 'server.follow-symlink')?.value ?? 'enable');
  return { ...place, symlinks: follows || 'never', lowerCase };
}

export function indexFilesOf(
  site: Site,
  request: SymbolicRequest,
  { file, stripPrefix }: Folder = {},
): string[] | undefined {
  if (file !== undefined) return undefined;
  const directive = site.setting(request, 'index-file.names', 'server.indexfiles');
  if (directive === undefined) return [];
  return textsOf(directive.value).flatMap((written) => {
    const name = posix.normalize(written);
    const why = whyLeftOut(name);
    if (why !== undefined) site.report.note(directive, `"${written}" is left out, as ${why}`);
    return why === undefined ? name : [];
  });

  function whyLeftOut(name: string): string | undefined {
    if (!indexFile.safeParse(name).success) return 'it is not a file in the folder or in the document root';
    if (!name.startsWith('/') || stripPrefix === undefined) return undefined;
    // A route for an alias cannot see the document root, so the file must be looked for during the import.
    const { root, hostRoot } = documentRootOf(site, request) ?? {};
    const mayExist = hostRoot !== undefined || isFile(resolve(textOf(root), `.${name}`));
    return mayExist ? undefined : 'the document root has no such file for the folders under an alias';
  }
}
